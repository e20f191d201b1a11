export { type Counts, Importer, type ImportHost } from './importer.js';
export type { ImportOptions } from './options.js';
export { describePlace } from './records/record.js';
export type { UserProblem } from './users-file.js';
