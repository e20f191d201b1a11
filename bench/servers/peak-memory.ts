// Loaded ahead of a command, to print its memory at the last moment when /proc has it.
import { readFileSync, writeSync } from 'node:fs';

process.on('exit', () => writeSync(2, readFileSync('/proc/self/status', 'utf8')));
