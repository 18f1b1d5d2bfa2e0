'use strict';
const {jest: runner, test} = require('@jest/globals');

require('./cases.js').register(test, body => runner.fn(body));
