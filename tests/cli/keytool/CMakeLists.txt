add_library(kill_at_step MODULE kill_at_step.cpp)
target_link_libraries(kill_at_step PRIVATE ${CMAKE_DL_LIBS})

set(suites bring_your_own crashes files life_cycle protected_keys shared_keys)
if(VOUCH_WITH_PKCS11)
  list(APPEND suites tokens)
endif()
foreach(suite IN LISTS suites)
  add_test(NAME keytool_${suite} COMMAND ${VOUCH_PYTHON} -B -m unittest test_${suite}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(keytool_${suite} PROPERTIES TIMEOUT 600 ENVIRONMENT
    "VOUCH_KEYTOOL=$<TARGET_FILE:vouch-keytool>;VOUCH_KILL_LIBRARY=$<TARGET_FILE:kill_at_step>")
endforeach()
