import { KeymeshModule } from '@keymesh/guard';
import { Injectable, Module, Scope } from '@nestjs/common';
import { OPTIONS, serve } from './service.js';

@Injectable({ scope: Scope.REQUEST })
class Directory {
  find(name: string) {
    return { name };
  }
}

@Module({ providers: [Directory], exports: [Directory] })
class DirectoryModule {}

serve({
  imports: [
    KeymeshModule.forRootAsync({
      imports: [DirectoryModule],
      inject: [Directory],
      useFactory: (directory: Directory) => ({ ...OPTIONS, resolveUser: (name) => directory.find(name) }),
    }),
  ],
});
