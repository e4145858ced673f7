"""From files to minutes. Users reach all of it through `import geotool`."""
