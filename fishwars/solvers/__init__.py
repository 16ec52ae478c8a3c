"""GEKKO, Newton, and the certificate that judges them."""
