"""What makes a result open well in QGIS, written without QGIS: styles, a project, the plugin installer."""
