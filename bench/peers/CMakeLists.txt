# The peers are a project of their own, which only ./run bench installs packages for and builds.
cmake_minimum_required(VERSION 3.20)
project(peers CXX)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-O2 -DNDEBUG)
add_link_options(-Wl,--as-needed)
set(SRC ${CMAKE_CURRENT_SOURCE_DIR})
include_directories(${SRC}/..)
include_directories(SYSTEM ${CMAKE_CURRENT_BINARY_DIR})

find_package(Boost 1.81 REQUIRED)
find_package(OpenSSL 3.0 REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++ protobuf)
pkg_check_modules(CAPNP REQUIRED IMPORTED_TARGET capnp-rpc kj-tls)
pkg_check_modules(THRIFT REQUIRED IMPORTED_TARGET thrift)
pkg_check_modules(GSOAP REQUIRED IMPORTED_TARGET gsoapssl++)
find_program(GRPC_PLUGIN grpc_cpp_plugin REQUIRED)
find_path(GSOAP_SHARE plugin/wsseapi.cpp PATH_SUFFIXES share/gsoap REQUIRED)
link_libraries(OpenSSL::SSL OpenSSL::Crypto Threads::Threads)

add_executable(floor floor.cpp)
target_link_libraries(floor Boost::headers)

add_custom_command(OUTPUT echo.pb.cc echo.grpc.pb.cc DEPENDS echo.proto
  COMMAND protoc -I${SRC} --cpp_out=. --grpc_out=. --plugin=protoc-gen-grpc=${GRPC_PLUGIN} ${SRC}/echo.proto)
add_library(grpc_stubs STATIC echo.pb.cc echo.grpc.pb.cc)
target_link_libraries(grpc_stubs PkgConfig::GRPC)
foreach(side server client)
  add_executable(grpc_${side} grpc_${side}.cpp)
  target_link_libraries(grpc_${side} grpc_stubs)
endforeach()

add_custom_command(OUTPUT flows.pb.cc flows.grpc.pb.cc DEPENDS flows.proto
  COMMAND protoc -I${SRC} --cpp_out=. --grpc_out=. --plugin=protoc-gen-grpc=${GRPC_PLUGIN} ${SRC}/flows.proto)
add_executable(grpc_streams grpc_streams.cpp flows.pb.cc flows.grpc.pb.cc)
target_link_libraries(grpc_streams PkgConfig::GRPC)

add_custom_command(OUTPUT echo.capnp.c++ DEPENDS echo.capnp
  COMMAND capnp compile -oc++:. --src-prefix=${SRC} ${SRC}/echo.capnp)
add_executable(capnp_echo capnp.cpp echo.capnp.c++)
target_link_libraries(capnp_echo PkgConfig::CAPNP)

add_custom_command(OUTPUT Echo.cpp DEPENDS echo.thrift
  COMMAND thrift --gen cpp:templates,no_skeleton -out . ${SRC}/echo.thrift)
add_executable(thrift_echo thrift.cpp Echo.cpp)
target_link_libraries(thrift_echo PkgConfig::THRIFT)

add_custom_command(OUTPUT soapC.cpp soapClient.cpp soapServer.cpp DEPENDS echo.gsoap
  COMMAND soapcpp2 -L -w -x -I${GSOAP_SHARE}/import:${GSOAP_SHARE} ${SRC}/echo.gsoap)
set(WSSE plugin/wsseapi.cpp plugin/smdevp.c plugin/mecevp.c custom/struct_timeval.c)
list(TRANSFORM WSSE PREPEND ${GSOAP_SHARE}/)
set_source_files_properties(${WSSE} PROPERTIES LANGUAGE CXX COMPILE_OPTIONS -w)
add_executable(gsoap_echo gsoap.cpp soapC.cpp soapClient.cpp soapServer.cpp ${WSSE})
target_include_directories(gsoap_echo PRIVATE ${GSOAP_SHARE}/plugin)
target_link_libraries(gsoap_echo PkgConfig::GSOAP)
