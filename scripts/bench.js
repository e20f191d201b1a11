// node scripts/bench.js [options] [scenario…]
import { spawnSync } from 'node:child_process';
import { ROOT, setUp } from './set-up.js';

setUp();
const compiler = ['node_modules/typescript/bin/tsc', '-p', 'bench'];
if (spawnSync(process.execPath, compiler, { cwd: ROOT, stdio: 'inherit' }).status !== 0) process.exit(1);
await import('../bench/dist/bench/main.js');
