import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** This file runs from bench/dist/bench/lab. */
export const ROOT = fileURLToPath(new URL('../../../..', import.meta.url));
/** In the checkout, because the system's temporary folder may be in memory, where an fsync costs nothing. */
export const STATE = join(ROOT, '.keymesh/bench');

export const appPath = (name: string): string => join(ROOT, 'apps', name, 'dist/main.js');
export const serverPath = (name: string): string => join(ROOT, 'bench/dist/bench/servers', `${name}.js`);
