import {test, vi} from 'vitest';

import cases from './cases.js';

cases.register(test, body => vi.fn(body));
