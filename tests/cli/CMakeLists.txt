add_subdirectory(keytool)

foreach(suite call commands describe gateways manual nginx python_client stock_clients)
  add_test(NAME cli_${suite} COMMAND ${VOUCH_PYTHON} -B -m unittest test_${suite}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(cli_${suite} PROPERTIES TIMEOUT 600 ENVIRONMENT
    "VOUCH_BIN_DIR=${PROJECT_BINARY_DIR}/bin;PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/replicas")
endforeach()
