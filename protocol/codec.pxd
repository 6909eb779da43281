# Compiled as it stands: most of its time goes to calls between small functions.
