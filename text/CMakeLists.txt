find_package(EXPAT 2.5 REQUIRED)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(tinyxml2 REQUIRED)

# Core's errors quote what strangers sent, so this one file is built into core.
add_library(vouch_quoting OBJECT src/quoting.cpp)
vouch_set_flags(vouch_quoting)
vouch_uses(vouch_quoting text/quoting.hpp)
set_target_properties(vouch_quoting PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_link_libraries(vouch_quoting PRIVATE Boost::headers)

vouch_library(text
  src/encoding.cpp
  src/files.cpp
  src/json.cpp
  src/json_file.cpp
  src/json_text.cpp
  src/xml.cpp
  src/xml_reader.cpp)
target_link_libraries(vouch_text PUBLIC vouch::core
  PRIVATE EXPAT::EXPAT OpenSSL::Crypto tinyxml2::tinyxml2
          $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
