"""The chain of a coded link: a code, rate matching, a modem, a channel and a decoder."""
