add_subdirectory(keytool)
add_subdirectory(demo)
