// node scripts/test.js <Jest projects, with commas> [arguments for Jest]
import { join } from 'node:path';
import { install, ROOT, setUp } from './set-up.js';

const [projects, ...rest] = process.argv.slice(2);

// Unit tests run from the sources, and start nothing.
if (projects === 'unit') install();
else setUp();

if (projects !== 'unit' && projects !== 'containers') {
  // Fetched once here, where the test files would race to.
  const { findInstalledRedis } = await import('../apps/demo/dist/redis/redis-binary.js');
  const { unpackDebianRedis } = await import('../apps/demo/dist/redis/debian-redis.js');
  if (!findInstalledRedis(console.log)) {
    await unpackDebianRedis(join(ROOT, '.keymesh/redis-package'), console.log).catch((error) =>
      console.log(`apt gave no Redis: ${error.message}`),
    );
  }
}

// With this set, each of a thousand Node processes starts by parsing certificates. Only packaging leaves the machine.
if (projects !== 'packaging') delete process.env.NODE_EXTRA_CA_CERTS;

process.env.NODE_ENV = 'test';
const chosen = projects.split(',');
// Whoever names a file or a test wants it, slow or not.
if (chosen.includes('e2e') && rest.some((argument) => !argument.startsWith('-'))) chosen.push('slow');
const { run } = await import('jest');
await run([...rest, '--selectProjects', ...chosen], ROOT);
