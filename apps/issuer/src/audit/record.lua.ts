import { Script } from '../store/script.js';

/** Records an event that changes nothing else. */
export const record = new Script<never, object, true>({ keys: [], lua: 'audit() return true' });
