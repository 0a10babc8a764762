"""Where the user is in a recording under review, and which trends of it are shown. Free of Qt."""
