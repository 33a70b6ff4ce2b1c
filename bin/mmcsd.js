#!/usr/bin/env node
require('../dist/cli/node/main.js');
