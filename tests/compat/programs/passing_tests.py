"""Prints the name of each test that a JUnit report shows as passed."""

import sys
from xml.etree import ElementTree

for test in ElementTree.parse(sys.argv[1]).iter("testcase"):
    if not any(child.tag in ("failure", "error", "skipped") for child in test):
        print(test.get("name"))
