import { beforeAll, describe, expect, test } from '@jest/globals';
import { runScript } from '../../support/run-script.js';
import { sourceTree } from './source-tree.js';

const check = (files) => runScript('scripts/check-imports.ts', [sourceTree(files)]);

test('accepts imports that point down, and a client’s types anywhere', async () => {
  const result = await check({
    'entry/cdk.ts': "export * from '../cdk/a.js';",
    'cdk/a.ts': "import '../base/a.js'; import './b.js'; // import '../entry/cdk.js';",
    'pointer/formats/a.ts': "import '../pointer.js'; import '../../base/a.js';",
    'queue/a.ts': "import { SQSClient } from '@aws-sdk/client-sqs';",
    'store/a.ts': "await import('@aws-sdk/client-s3');",
    'base/a.ts':
      "import type { A } from '@aws-sdk/client-sqs'; type B = typeof import('@aws-sdk/client-s3');",
  });
  expect(result).toMatchObject({ code: 0, output: 'The imports of 6 files point down the layers.\n' });
});

test('fails when it finds no source', async () => {
  expect((await check({})).code).toBe(1);
});

describe('refuses', () => {
  const VIOLATIONS = [
    ['base/value.ts', "import { a } from '../store/a.js';", 'points up'],
    ['base/type.ts', "import type { A } from '../store/a.js';", 'points up'],
    ['base/inline-type.ts', "type A = import('../store/a.js').A;", 'points up'],
    ['base/dynamic.ts', "const load = () => import('../store/a.js');", 'points up'],
    ['base/re-export.ts', "export type { A } from '../store/a.js';", 'points up'],
    ['base/star.ts', "export * from '../store/a.js';", 'points up'],
    ['base/own-name.ts', "import 'sqs-large-message/sqs';", 'points up'],
    ['pointer/formats/nested.ts', "import '../../queue/a.js';", 'points up'],
    ['sending/a.ts', "import '../reading/a.js';", 'points sideways'],
    ['lambda/a.ts', "import '../otel/a.js';", 'is an adapter'],
    ['cli/a.ts', "import '../testing/a.js';", 'is an adapter'],
    ['base/outside.ts', "import '../../scripts/run.js';", 'none of the known folders'],
    ['base/computed.ts', 'await import(name);', 'cannot be checked'],
    ['base/broken.ts', 'import {', 'Expected'],
    ['store/sqs.ts', "import { SQSClient } from '@aws-sdk/client-sqs';", 'only in queue'],
    ['store/empty-braces.ts', "import { type Message } from '@aws-sdk/client-sqs';", 'only in queue'],
    ['queue/s3.ts', "await import('@aws-sdk/client-s3');", 'only in store'],
    ['queue/deep.ts', "require('@aws-sdk/client-s3/dist-cjs/index.js');", 'only in store'],
    ['loose.ts', '', 'belongs in a folder'],
    ['utils/a.ts', '', 'is not in LAYERS'],
  ];
  let result: unknown;
  beforeAll(async () => {
    result = await check(Object.fromEntries(VIOLATIONS));
  });

  test.each(VIOLATIONS)('%s: %s', (file, _text, reason) => {
    expect(result.code).toBe(1);
    expect(result.output.split('\n').filter((line) => line.includes(`/${file}:`))).toEqual([
      expect.stringContaining(reason),
    ]);
  });
});

describe('circles', () => {
  test.each([
    ['values', "import { a } from './a.js';"],
    ['types', "import type { A } from './a.js';"],
    ['an inline type', "type A = import('./a.js').A;"],
    ['a re-export', "export * from './a.js';"],
    ['a dynamic import', "const load = () => import('./a.js');"],
  ])('refuses two files that import each other through %s', async (_kind, text) => {
    expect(await check({ 'base/a.ts': "import './b.js';", 'base/b.ts': text })).toMatchObject({
      code: 1,
      output: expect.stringContaining('a circle of imports: base/a.ts -> base/b.ts -> base/a.ts\n'),
    });
  });

  test('names a longer circle once, without the files that only lead to it', async () => {
    const { output } = await check({
      'pointer/a.ts': "import './b.js'; import './c.js';",
      'pointer/b.ts': "import './c.js';",
      'pointer/c.ts': "import './formats/d.js';",
      'pointer/formats/d.ts': "import '../b.js'; import type { B } from '../b.js';",
    });
    expect(output.match(/(?<=a circle of imports: ).*/g)).toEqual([
      'pointer/b.ts -> pointer/c.ts -> pointer/formats/d.ts -> pointer/b.ts',
    ]);
  });

  test('accepts two ways to one file', async () => {
    const result = await check({
      'base/a.ts': "import './b.js'; import './c.js';",
      'base/b.ts': "import './d.js';",
      'base/c.ts': "import './d.js';",
      'base/d.ts': '',
    });
    expect(result.code).toBe(0);
  });
});
