"""fracmon"""
