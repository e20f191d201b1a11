// The issuer as a package runs it, from its modules.
import { pathToFileURL } from 'node:url';
import { appPath } from '../lab/paths.js';

const entry = new URL('run-issuer.js', pathToFileURL(appPath('issuer')));
await ((await import(entry.href)) as { runIssuer(): Promise<void> }).runIssuer();
