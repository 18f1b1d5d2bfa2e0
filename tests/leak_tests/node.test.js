'use strict';
const {mock, test} = require('node:test');

require('./cases.js').register(test, body => mock.fn(body));
