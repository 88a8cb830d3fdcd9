set(targets machines providers steps streams text files invitations websocket)
list(TRANSFORM targets APPEND .cpp OUTPUT_VARIABLE sources)
add_compile_definitions(VOUCH_WITH_REDIS=$<BOOL:${VOUCH_WITH_REDIS}>)

find_package(nlohmann_json 3.11 REQUIRED)

vouch_test(fuzz replay_test.cpp scratch.cpp specimen.cpp ${sources})
target_link_libraries(test_fuzz PRIVATE test_rig test_repeatable vouch::services
  nlohmann_json::nlohmann_json)

# `./run fuzz` builds everything for libFuzzer, and these programs too.
if(NOT VOUCH_SANITIZE MATCHES fuzzer-no-link)
  return()
endif()
# clang 14 cannot compile a coroutine with this check.
target_compile_options(vouch_services PRIVATE -fno-sanitize=function)
foreach(target IN LISTS targets)
  vouch_program(fuzz_${target} entry.cpp ${target}.cpp)
  target_compile_definitions(fuzz_${target} PRIVATE VOUCH_FUZZ_TARGET=fuzz_${target})
  target_link_options(fuzz_${target} PRIVATE -fsanitize=fuzzer)
endforeach()
target_sources(fuzz_files PRIVATE scratch.cpp)
target_sources(fuzz_websocket PRIVATE streams.cpp)
target_sources(fuzz_text PRIVATE specimen.cpp)
target_link_libraries(fuzz_text PRIVATE nlohmann_json::nlohmann_json)
target_link_libraries(fuzz_machines PRIVATE test_rig)
target_link_libraries(fuzz_steps PRIVATE test_rig)
target_link_libraries(fuzz_providers PRIVATE test_rig test_repeatable)
foreach(target fuzz_files fuzz_invitations fuzz_streams fuzz_text fuzz_websocket)
  target_link_libraries(${target} PRIVATE vouch::services vouch::keys)
endforeach()
