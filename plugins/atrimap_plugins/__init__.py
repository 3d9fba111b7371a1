"""The built-in plugins. Each subpackage registers itself through the `atrimap` entry point."""
