export { ERROR_STATUS, KeymeshError } from '@keymesh/token';
export { type Fetch, KeymeshClient } from './client.js';
export type { KeymeshClientOptions } from './options.js';
