# Each example sees only what an application would, and is a test of what it prints.
function(vouch_example name output)
  add_executable(example_${name} ${name}.cpp)
  vouch_set_flags(example_${name})
  target_compile_options(example_${name} PRIVATE -O0 -Wmissing-field-initializers)
  target_link_libraries(example_${name} PRIVATE vouch::vouch)
  add_test(NAME example_${name} COMMAND ${PROJECT_SOURCE_DIR}/tests/support/prints
    "${output}" $<TARGET_FILE:example_${name}>)
  set_tests_properties(example_${name} PROPERTIES TIMEOUT 120)
endfunction()

vouch_example(hello "Hello, Alice")
vouch_example(existing_loop "hot water for Alice\ngave up")
vouch_example(blocking "the first record\nno record 2: executed")
vouch_example(copy_file "copied whole")
vouch_example(structs "1 tea\n3 scones")
vouch_example(own_types "6ba7b810-9dad-11d1-80b4-00c04fd430c8 is at 42")
vouch_example(access_rules "opened\ngive a reason\n'Carol' may not call 'Open'")
vouch_example(service_as_value "Bob: All is well")

add_subdirectory(key_value)
