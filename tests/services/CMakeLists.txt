vouch_test(services
  access_test.cpp
  calls_test.cpp
  errors_test.cpp
  fitting_test.cpp
  handlers_test.cpp
  hooks_test.cpp
  lifetime_test.cpp
  nested_test.cpp
  types_test.cpp
  values_test.cpp)
find_package(nlohmann_json 3.11 REQUIRED)
target_link_libraries(test_services PRIVATE test_lab vouch_demo nlohmann_json::nlohmann_json)

add_test(NAME demo COMMAND vouch-demo)
