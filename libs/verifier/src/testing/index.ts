export { TestIssuer, type TestClaims } from './test-issuer.js';
