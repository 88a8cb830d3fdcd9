# Core under simulated time, for these tests, the simulation and the fuzzers.
add_library(test_rig STATIC
  rig/ends.cpp rig/internet.cpp rig/journey.cpp rig/late_store.cpp rig/raw_caller.cpp rig/scene.cpp
  rig/stream_ends.cpp)
add_library(test_repeatable OBJECT rig/repeatable.cpp)
foreach(target test_rig test_repeatable)
  vouch_set_flags(${target})
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-Og>)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(${target} PUBLIC vouch::keys OpenSSL::Crypto)
endforeach()
# The longest runs are shorter under a sanitizer.
string(LENGTH "${VOUCH_SANITIZE}" sanitized)
target_compile_definitions(test_rig PUBLIC VOUCH_SANITIZED=$<BOOL:${sanitized}>)
set_target_properties(test_rig PROPERTIES UNITY_BUILD ON)

vouch_test(core
  crypto_test.cpp
  delivery_test.cpp
  lifetime_test.cpp
  limits_test.cpp
  machines_test.cpp
  memory_test.cpp
  numbers_test.cpp
  opening_test.cpp
  outcome_test.cpp
  probed_owner_test.cpp
  providers_test.cpp
  request_test.cpp
  stream_test.cpp
  text_test.cpp)
target_link_libraries(test_core PRIVATE test_rig)

# `./run mutate` takes minutes, so this only sees that each break still fits the code.
add_test(NAME mutations_apply COMMAND ${PROJECT_SOURCE_DIR}/scripts/mutate --check)
