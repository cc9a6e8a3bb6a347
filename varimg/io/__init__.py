"""One module per outside format. LPS and voxel frames exist only here."""
