cmake_minimum_required(VERSION 3.25)
project(vouch VERSION 1.1.0 LANGUAGES CXX
  DESCRIPTION "RPC with a proven caller, at-most-once calls and end-to-end secrecy")

option(VOUCH_BUILD_TOOLS "Build the programs" ${PROJECT_IS_TOP_LEVEL})
option(VOUCH_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(VOUCH_INSTALL "Add install rules" ${PROJECT_IS_TOP_LEVEL})
option(VOUCH_WERROR "Treat warnings as errors" OFF)
set(VOUCH_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(cmake/targets.cmake)

find_package(Boost 1.81 REQUIRED)
find_package(OpenSSL 3.0 REQUIRED)
find_package(Threads REQUIRED)

add_subdirectory(core)
add_subdirectory(text)
add_subdirectory(envelopes)
add_subdirectory(pki)
add_subdirectory(keys)
add_subdirectory(transport)
add_subdirectory(services)

add_library(vouch_all INTERFACE)
add_library(vouch::vouch ALIAS vouch_all)
set_target_properties(vouch_all PROPERTIES EXPORT_NAME vouch)
target_include_directories(vouch_all INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(vouch_all INTERFACE vouch::services vouch::keys)

if(VOUCH_BUILD_TOOLS)
  add_subdirectory(cli)
  if(NOT VOUCH_SANITIZE)
    add_subdirectory(bench)
  endif()
endif()

if(VOUCH_INSTALL)
  include(cmake/install.cmake)
endif()

if(VOUCH_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(examples)
endif()
