# Adds the Redis store to vouch_transport, or else the error that says it was left out.
find_path(VOUCH_HIREDIS_INCLUDE_DIR hiredis/hiredis.h)
find_library(VOUCH_HIREDIS_LIBRARY hiredis)
if(VOUCH_HIREDIS_INCLUDE_DIR AND VOUCH_HIREDIS_LIBRARY)
  set(hiredis_found ON)
else()
  set(hiredis_found OFF)
endif()
option(VOUCH_WITH_REDIS "Let replicas share contexts in Redis, through hiredis" ${hiredis_found})
if(NOT VOUCH_WITH_REDIS)
  target_sources(vouch_transport PRIVATE src/redis/absent.cpp)
  return()
elseif(NOT hiredis_found)
  message(FATAL_ERROR "VOUCH_WITH_REDIS needs hiredis (Debian: libhiredis-dev)")
endif()

set(VOUCH_REDIS_SCRIPT "")
foreach(part life usage numbers contexts gates calls sweep main)
  file(READ src/redis/script/${part}.lua text)
  string(APPEND VOUCH_REDIS_SCRIPT "${text}")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS src/redis/script/${part}.lua)
endforeach()
configure_file(src/redis/script_text.hpp.in generated/redis_script_text.hpp @ONLY)

target_sources(vouch_transport PRIVATE
  src/redis/connection.cpp
  src/redis/primary.cpp
  src/redis/redis_context.cpp
  src/redis/redis_store.cpp
  src/redis/script.cpp
  src/redis/url.cpp
  src/redis/wrapping.cpp)
target_include_directories(vouch_transport PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
target_include_directories(vouch_transport SYSTEM PRIVATE ${VOUCH_HIREDIS_INCLUDE_DIR})
target_link_libraries(vouch_transport PRIVATE ${VOUCH_HIREDIS_LIBRARY} OpenSSL::SSL)
