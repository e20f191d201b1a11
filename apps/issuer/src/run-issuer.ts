import 'reflect-metadata';
import { Engine, IncompatibleStore } from '@keymesh/issuer/engine';
import { checkIdentity } from '@keymesh/issuer/trust';
import { TrustError } from '@keymesh/registry/trust';
import { SettingError, Settings } from '@keymesh/settings';
import { Config } from './base/config.js';
import { Log } from './base/log.js';
import { FirstAdmin } from './features/accounts/first-admin.js';
import { routeProxyRequest } from './features/forward-auth/proxy-request.js';
import { createServer } from './http/server.js';
import { IssuerModule } from './issuer.module.js';
import { shutDown } from './shutdown.js';

async function start(): Promise<void> {
  const config = new Config(Settings.load());
  await checkIdentity(config, 'server');
  const log = new Log(config.logLevel, config.instance);
  const app = await createServer(IssuerModule.with(config, log), config, log, routeProxyRequest);

  let stopping: Promise<never> | undefined;
  for (const signal of ['SIGTERM', 'SIGINT']) {
    process.on(signal, () => {
      stopping ??= shutDown(app).then(() => {
        log.log('Stopped.');
        process.exit(0);
      });
    });
  }

  // Listening comes first, so that probes get an answer while Redis is down.
  await app.listen(config.port, config.host).catch((error: unknown) => {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (syscall === undefined) throw error;
    const reason = code === 'EADDRINUSE' ? 'the port is taken' : code;
    throw new SettingError(
      `Cannot listen on ${config.host}:${config.port}: ${reason ?? ''}. Check KEYMESH_HOST and KEYMESH_PORT.`,
    );
  });
  log.log(`Listening on ${config.host}:${config.port} as ${config.publicUrl}.`);
  const firstAdmin = app.get(FirstAdmin);
  await app.get(Engine).start(() => firstAdmin.ensure());
}

/** Resolves once the issuer has started, and ends the process if it cannot. */
export async function runIssuer(): Promise<void> {
  try {
    await start();
  } catch (error) {
    if (error instanceof TrustError) console.error(`KEYMESH_IDENTITY ${error.message}.`);
    else
      console.error(
        error instanceof SettingError || error instanceof IncompatibleStore ? error.message : error,
      );
    process.exit(1);
  }
}
