import { Module } from '@nestjs/common';
import { AssetsController } from './assets.controller.js';
import { BrowserIdentity } from './browser-identity.js';
import { Pages } from './pages.js';
import { Site } from './site.js';

const providers = [BrowserIdentity, Pages, Site];

/** What every hosted page is made with: the layout, forms that cannot be forged, and errors as pages. */
@Module({ controllers: [AssetsController], providers, exports: providers })
export class PagesModule {}
