"""The MATLAB and text exports of LabChart, whose blocks are recordings with pauses between them."""
