"""Commands and reports. Those that ask questions reach the service only through the client."""
