find_package(CLI11 2.1 REQUIRED)

add_library(vouch_command_line STATIC command_line.cpp)
vouch_set_flags(vouch_command_line)
vouch_at_home(vouch_command_line)
vouch_uses(vouch_command_line envelopes text)
target_link_libraries(vouch_command_line PUBLIC vouch::keys PRIVATE vouch::envelopes vouch::text CLI11::CLI11)
target_compile_definitions(vouch_command_line PRIVATE VOUCH_VERSION="${PROJECT_VERSION}")
target_compile_options(vouch_command_line PRIVATE -O0)

add_subdirectory(demo)
add_subdirectory(keytool)
add_subdirectory(vouch)
