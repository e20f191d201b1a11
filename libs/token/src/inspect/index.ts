// How the command and the console inspect a token, so that the two agree. It runs in a browser, and is not public.
export { type Ask, judgeToken, type Question, type Verdict } from './judge-token.js';
export { type DecodedToken, decodeToken } from './decode-token.js';
export { unwrapToken } from './unwrap-token.js';
