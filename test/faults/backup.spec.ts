import { copyFileSync, readFileSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { bodyOf, eventually, mainOf, redisBinary, ROOT, runProcess, tempFolder } from '../support/index.js';
import { accepts, logIn, logOut, present, refresh, refusesAsRevoked, startFleet } from './harness/fleet.js';
import { DURABLE, type Server, startServer } from './topologies/server.js';

const PAGE = readFileSync(join(ROOT, 'docs/operations.md'), 'utf8');
const [BACK_UP, PUT_IN_PLACE, AFTER_RESTORE] = [
  ...PAGE.slice(PAGE.indexOf('## Backup')).matchAll(/```sh\n(.*?)```/gs),
].map(([, text]) => text!);
const BACKUP_RULES = /as a user with the rules `(.*?)`/.exec(PAGE)![1]!;

const startRedis = () =>
  startServer({ config: [...DURABLE, `user backup on >backup-secret ${BACKUP_RULES}`] });

/** Runs the page's commands in a folder of their own. */
async function operatorOf(redis: Server) {
  const binary = await redisBinary();
  const cwd = tempFolder();
  const env = {
    ...binary.env,
    PATH: dirname(binary.path) + delimiter + process.env.PATH!,
    BACKUP_URL: `redis://backup:backup-secret@127.0.0.1:${redis.port}`,
    REDIS_DIR: redis.folder,
    KEYMESH_REDIS_URL: redis.url,
  };
  const keymesh = `keymesh() { "${process.execPath}" "${mainOf('cli')}" "$@"; }`;
  const run = async (commands: string | undefined) => {
    const { code, output } = await runProcess('sh', ['-ec', `${keymesh}\n${commands!}`], { cwd, env });
    if (code !== 0) throw new Error(`The page's commands failed:\n${output}`);
    return output;
  };
  return { run, backup: join(cwd, 'keymesh.rdb') };
}

test('a backup restored as the operations page says has the accounts, and none of the sessions', async () => {
  const redis = await startRedis();
  const { run } = await operatorOf(redis);
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl });
  const { api, issuer, inventory } = fleet;
  const client = await api.createClient();
  const [kept, endedSince] = [await fleet.liveLogin(), await fleet.liveLogin()];
  await run(BACK_UP);
  await bodyOf(logOut(issuer, endedSince.token), 204);
  const createdSince = await api.createUser();
  await issuer.stop();
  await issuer.start();
  const ofNewerKey = await fleet.liveLogin();

  await issuer.stop();
  await redis.kill();
  await run(PUT_IN_PLACE);
  await redis.start();
  expect(await run(AFTER_RESTORE)).toContain('Ended the sessions of 2 users');
  await eventually(() => refusesAsRevoked(inventory, kept.token));
  // What was restored, and what ending the sessions wrote, must outlive the next crash too.
  await redis.kill();
  await redis.start();
  await inventory.stop();
  await Promise.all([issuer.start(), inventory.start()]);

  for (const { token, refresh_token } of [kept, endedSince, ofNewerKey]) {
    await eventually(async () => expect((await present(inventory, token)).status).toBe(401), {
      timeout: 5000,
    });
    expect((await refresh(issuer, refresh_token)).status).toBe(401);
  }
  expect((await logIn(issuer, createdSince)).status).toBe(401);
  expect((await api.asAdmin('/api/v1/data-loss')).body.loss).toMatchObject({
    cause: 'restored',
  });
  expect(await accepts(inventory, (await api.login(fleet.user)).token)).toBe(true);
  expect(await accepts(inventory, await api.clientToken(client, 'inventory'))).toBe(true);
});

test('a backup copied to dump.rdb is ignored, and after-restore says that there is no data', async () => {
  const redis = await startRedis();
  const { run, backup } = await operatorOf(redis);
  await redis.client.set('{keymesh}:data-version', '1');
  await run(BACK_UP);

  await redis.kill();
  rmSync(join(redis.folder, 'appendonlydir'), { recursive: true });
  copyFileSync(backup, join(redis.folder, 'dump.rdb'));
  await redis.start();

  await expect(run(AFTER_RESTORE)).rejects.toThrow('holds no Keymesh data');
});
