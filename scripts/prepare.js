// npm runs this before it packs the project, also for an install from a git URL. It runs it as well after
// `npm ci` or `npm install` in a checkout, where a build is not wanted and the compiler may be left out.
import { realpathSync } from 'node:fs';
import { ROOT, setUp } from './set-up.js';

const { npm_command: command, npm_config_local_prefix: project } = process.env;
const isOwnCommand = project !== undefined && realpathSync(project) === realpathSync(ROOT);

if (command === 'pack' || command === 'publish' || !isOwnCommand) setUp();
