import { randomBytes } from 'node:crypto';
import { RefreshToken } from './refresh-token.js';

test("no session's id starts with a dash, which a command would take for an option", () => {
  const handle = randomBytes(16).toString('base64url');
  const ids = Array.from({ length: 2000 }, () => RefreshToken.create(handle).sessionId);
  expect(ids.filter((id) => id.startsWith('-'))).toEqual([]);
  expect(new Set(ids).size).toBe(ids.length);
});
