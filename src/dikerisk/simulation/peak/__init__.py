"""The peak engine of Diermanse, Sloff and Ogink (2007): peak discharges only, and the lowest margin fails first."""
