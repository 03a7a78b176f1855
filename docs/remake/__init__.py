"""`./run figures`: remake the manual's tables, figures and images from the commands that it names.

shell      runs a command once for each version of the code
pages      writes a section's output between its marks in the pages
sections   the list of sections, which the other modules fill
studies    programs that some sections run
"""
