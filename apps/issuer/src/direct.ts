import { type Engine, realmOf } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { checkSubject } from '@keymesh/token/sessions';
import type { z } from 'zod';
import type { Config } from './base/config.js';
import { canonicalUsername } from './base/username.js';
import { auditQuery } from './features/audit/audit.schemas.js';
import { spellingsOf } from './features/audit/spellings.js';
import { PolicyEditor } from './features/policy/policy-editor.js';
import { policyRollback, policyVersion } from './features/policy/policy.schemas.js';
import { listRealms } from './features/realms/realm-list.js';
import { AccessReview } from './features/reports/access-review.js';
import { refusalQuery, routeQuery, whoCanQuery } from './features/reports/reports.schemas.js';
import { ServiceDirectory } from './features/reports/service-directory.js';
import { validate } from './http/validation.js';
import { MIRROR_PATIENCE, openOffline, operator, requireIdentityIfEnforced } from './offline-command.js';

// `keymesh --direct` loads this. It answers a few of the API's requests from Redis, where no server runs.

/** A request to the API. `path` is what follows /api/v1. */
interface Request {
  readonly method?: string;
  readonly path: string;
  readonly query?: Record<string, string | number | undefined>;
  readonly body?: unknown;
  /** The version of the policy that a change may replace. */
  readonly ifMatch?: number;
}

const SESSIONS = /^\/(?:users|realms\/([^/]+)\/subjects)\/([^/]+)\/sessions(?:\/([^/]+))?$/;

async function answerSessions(
  engine: Engine,
  method: string,
  parts: (string | undefined)[],
): Promise<unknown> {
  const [realm, name = '', id] = parts.map((part) => part && decodeURIComponent(part));
  const sub = realm ? `${realm}:${checkSubject(name)}` : canonicalUsername(name);
  if (realm && !realmOf(sub))
    throw new KeymeshError('invalid_request', 'realm must be 1 to 32 of a-z, 0-9 and dash.');
  if (method === 'GET') return { items: await engine.sessions.list(sub), next_cursor: null };
  if (id === undefined) return engine.sessions.endAll(sub, operator());
  if (await engine.sessions.endOne(sub, id, operator())) return undefined;
  throw new KeymeshError('not_found', 'The user has no session with this id.');
}

function answerPolicy(
  editor: PolicyEditor,
  { method, path, body, ifMatch }: Request,
): Promise<unknown> | undefined {
  const change = { origin: operator(), expected: ifMatch === undefined ? undefined : [ifMatch] };
  if (path === '/policy') return method === 'PUT' ? editor.apply(body, change) : editor.current();
  if (path === '/policy/preview') return editor.preview(body);
  if (path === '/policy/history') return editor.history();
  if (path === '/policy/rollback')
    return editor.rollBack(validate(policyRollback, body, 'The rollback').version, change);
  const version = /^\/policy\/history\/([^/]+)$/.exec(path)?.[1];
  return version === undefined ? undefined : editor.earlier(validate(policyVersion, version, 'version'));
}

function readQuery<Schema extends z.ZodType>(schema: Schema, { query = {} }: Request): z.infer<Schema> {
  const given = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, String(value)]],
  );
  return validate(schema, Object.fromEntries(given), 'The query');
}

function answerReports(engine: Engine, config: Config, request: Request): Promise<unknown> | undefined {
  const directory = new ServiceDirectory(engine);
  switch (request.path) {
    case '/services':
      return directory.services();
    case '/routes':
      return directory.routes(readQuery(routeQuery, request));
    case '/policy/findings':
      return directory.findings();
    case '/policy/who-can':
      return new AccessReview(config, engine, directory).whoCan(readQuery(whoCanQuery, request));
    case '/refusals': {
      const { user, since, until, ...filter } = readQuery(refusalQuery, request);
      return spellingsOf(engine.store, user).then((users) =>
        engine.refusals.list({ ...filter, users, sinceMs: since, untilMs: until }),
      );
    }
    default:
      return undefined;
  }
}

async function answer(engine: Engine, config: Config, request: Request): Promise<unknown> {
  const { method = 'GET', path } = request;
  const editor = new PolicyEditor(config, engine.store, engine.policies, new ServiceDirectory(engine));
  if (path === '/policy' && method === 'PUT') await requireIdentityIfEnforced(engine);
  // An identity alone would sign whatever the history holds.
  if (path === '/policy/rollback') await requireIdentityIfEnforced(engine, 'trust');
  const policy = answerPolicy(editor, request);
  if (policy) return policy;
  const reported = answerReports(engine, config, request);
  if (reported) return reported;
  const sessions = SESSIONS.exec(path);
  if (sessions) return answerSessions(engine, method, sessions.slice(1));
  if (path === '/realms') return listRealms(engine);
  if (path === '/audit') {
    const { since, until, ...range } = readQuery(auditQuery, request);
    const user = await spellingsOf(engine.store, range.user);
    return engine.audit.list({ ...range, user, sinceMs: since, untilMs: until });
  }
  if (path === '/data-loss') return engine.losses.status();
  const loss = /^\/data-loss\/([^/]+)\/acknowledge$/.exec(path)?.[1];
  if (loss) return engine.losses.acknowledge(loss, operator());
  const keys = /^\/issuers(?:\/([^/]+)\/revoke)?$/.exec(path);
  if (keys) {
    await engine.mirror.open(MIRROR_PATIENCE);
    return keys[1] ? engine.keys.revoke(decodeURIComponent(keys[1]), operator()) : engine.keys.list();
  }
  throw new KeymeshError(
    'invalid_request',
    'This needs a server. --direct serves policy, services, refusals, issuers, audit, data-loss, and sessions with --user.',
  );
}

export async function openDirect(): Promise<{
  answer(request: Request): Promise<unknown>;
  close(): Promise<void>;
}> {
  const { engine, config, close } = await openOffline();
  return { answer: (request) => answer(engine, config, request), close };
}
