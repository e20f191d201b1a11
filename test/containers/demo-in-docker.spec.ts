import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { newDemo } from '../e2e/demo/demo-process.js';
import { describeWith, eventually, IssuerApi, tempFolder } from '../support/index.js';
import { docker } from './compose-project.js';

jest.setTimeout(300_000);

describeWith('docker', 'keymesh demo with Docker and no redis-server', (dockerPath) => {
  test('it keeps its data, and leaves no container after Ctrl-C or kill -9', async () => {
    const PATH = tempFolder();
    symlinkSync(dockerPath, join(PATH, 'docker'));
    const demo = await (await newDemo()).start({ PATH });
    const containers = async () => {
      const ports = await docker(['ps', '--format', '{{.Ports}}']);
      return ports.split('\n').filter((line) => line.startsWith(`127.0.0.1:${demo.basePort + 79}->`));
    };
    expect(await containers()).toHaveLength(1);
    const user = await new IssuerApi(() => demo.url(1), demo.account('admin')).createUser();
    expect(await demo.pressCtrlC()).toBe(0);
    expect(await containers()).toEqual([]);

    await demo.start({ PATH });
    expect(await demo.loginStatus(user)).toBe(200);
    await demo.process.kill();
    await eventually(async () => expect(await containers()).toEqual([]));
  });
});
