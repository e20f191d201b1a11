import { serve } from './route.js';

await serve({});
