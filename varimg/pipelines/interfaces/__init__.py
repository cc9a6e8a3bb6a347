"""A Nipype interface for each command. Ports have ANTs' names, and options varimg's."""
