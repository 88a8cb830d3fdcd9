add_subdirectory(keytool)
