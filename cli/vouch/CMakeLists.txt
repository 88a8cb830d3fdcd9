vouch_program(vouch blank_arguments.cpp call.cpp describe.cpp gateway_options.cpp json_lines.cpp
  list.cpp main.cpp remote.cpp stream.cpp terminal.cpp)
vouch_uses(vouch core envelopes pki services text transport)
target_link_libraries(vouch PRIVATE vouch_command_line vouch::vouch vouch::text)
# Its time goes to the library, so optimising it would only slow the build.
target_compile_options(vouch PRIVATE -O0)
set_target_properties(vouch PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
