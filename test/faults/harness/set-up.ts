import { cleanUp } from '../../support/index.js';

// Start-up on a busy machine counts towards this, and towards no limit that a scenario measures.
jest.setTimeout(300_000);

afterEach(cleanUp);
