# How Vouch's own targets are built. Nothing here reaches a project that embeds Vouch.
include(GNUInstallDirs)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

# Most files take less time to compile than the headers of Asio and the standard library that they
# include, so they are compiled in batches.
if(NOT DEFINED CMAKE_UNITY_BUILD_BATCH_SIZE)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)
endif()

function(vouch_set_flags target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic
    -Wno-missing-field-initializers  # designated initializers leave fields at their defaults
    $<$<CONFIG:Release>:-O2>
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>  # g++ 12 warns falsely about std::string (bug 105329)
    $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>  # takes the sources of a unity build for headers
    $<$<BOOL:${VOUCH_WERROR}>:-Werror>)
  if(VOUCH_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=${VOUCH_SANITIZE} -fno-sanitize-recover=all
      $<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>
      # These nearly double g++'s time. The fuzzers, which clang builds, keep them.
      $<$<CXX_COMPILER_ID:GNU>:-fno-sanitize=alignment,null,pointer-overflow,vptr>)
    target_link_options(${target} PUBLIC -fsanitize=${VOUCH_SANITIZE})
  endif()
endfunction()

# Lets a target include PATH, a file or folder of the sources. The root of the sources is on no
# include path. A folder that holds only a link to PATH is, so all else fails to compile.
function(vouch_may_include target path)
  string(MAKE_C_IDENTIFIER ${path} name)
  set(view ${PROJECT_BINARY_DIR}/views/${name})
  cmake_path(GET path PARENT_PATH parent)
  file(MAKE_DIRECTORY ${view}/${parent})
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${path} ${view}/${path} SYMBOLIC)
  target_include_directories(${target} PRIVATE ${view})
endfunction()

# vouch_uses(TARGET text core/crypto) opens text/internal/ and core/internal/crypto/ to TARGET.
function(vouch_uses target)
  foreach(part IN LISTS ARGN)
    string(REGEX REPLACE "^([a-z]+)(.*)$" "\\1/internal\\2" path ${part})
    vouch_may_include(${target} ${path})
  endforeach()
endfunction()

# Lets a target include from the top folder that it is in. Tests may look inside every folder.
function(vouch_at_home target)
  file(RELATIVE_PATH here ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  string(REGEX MATCH "^[a-z]+" home ${here})
  if(home STREQUAL tests)
    target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  else()
    vouch_may_include(${target} ${home})
  endif()
endfunction()

# vouch_library(core SOURCES...) makes vouch_core from the calling folder.
function(vouch_library name)
  add_library(vouch_${name} ${ARGN})
  add_library(vouch::${name} ALIAS vouch_${name})
  vouch_set_flags(vouch_${name})
  set_target_properties(vouch_${name} PROPERTIES EXPORT_NAME ${name} POSITION_INDEPENDENT_CODE ON
    UNITY_BUILD ON VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  target_compile_options(vouch_${name} PRIVATE -fno-semantic-interposition)
  target_include_directories(vouch_${name}
    PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  vouch_at_home(vouch_${name})
endfunction()

# vouch_program(NAME SOURCES...) makes bin/NAME. The target vouch_programs builds bin/vouch*.
add_custom_target(vouch_programs)
function(vouch_program name)
  add_executable(${name} ${ARGN})
  vouch_set_flags(${name})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  vouch_at_home(${name})
  if(name MATCHES "^vouch")
    add_dependencies(vouch_programs ${name})
  endif()
endfunction()
