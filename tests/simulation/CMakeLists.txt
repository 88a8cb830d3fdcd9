vouch_program(simulate
  auditor.cpp episode.cpp faults.cpp insider.cpp journeys.cpp main.cpp network.cpp site.cpp
  stream_episode.cpp stream_ledger.cpp token.cpp)
target_link_libraries(simulate PRIVATE test_rig test_repeatable vouch::transport vouch::envelopes
  vouch::text)
target_compile_options(simulate PRIVATE $<$<CONFIG:Release>:-Og>)
set_target_properties(simulate PROPERTIES UNITY_BUILD ON)

if(VOUCH_SANITIZE)
  add_test(NAME simulation COMMAND simulate 10000)
  # A sanitizer's plain exit would not print the seed.
  set_tests_properties(simulation PROPERTIES
    ENVIRONMENT "ASAN_OPTIONS=abort_on_error=1;UBSAN_OPTIONS=abort_on_error=1")
else()
  add_test(NAME simulation COMMAND simulate 100000)
endif()
set_tests_properties(simulation PROPERTIES TIMEOUT 600)
