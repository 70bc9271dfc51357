// Follows docs/getting-started.md in an empty folder, with the packed package.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll, expect, test } from '@jest/globals';
import { run } from '../../../scripts/run.js';
import { packedPackage } from '../../support/packed-package.js';

const cwd = mkdtempSync(join(tmpdir(), 'getting-started-'));
afterAll(() => rmSync(cwd, { recursive: true }));

test('the steps of the page end in tests that pass and a safe template', async () => {
  cpSync(packedPackage(), join(cwd, basename(packedPackage())));
  const page = readFileSync('docs/getting-started.md', 'utf8');
  let output = '';
  for (const [, language, code] of page.matchAll(/^```(\w*)\n(.*?)^```/gms)) {
    if (language === 'sh')
      output += await run('sh', ['-ec', `exec 2>&1\n${code}`], { cwd, env: { NO_COLOR: '1' } });
    else writeFileSync(join(cwd, /^\/\/ (\S+)\n/.exec(code)[1]), code);
  }

  expect(output).toContain('Order A1 has a note of 5000000 characters.');
  expect(output).toContain('Middy got order A1.');
  expect(output).toMatch(/Tests +2 passed \(2\)/);
  const { Resources } = JSON.parse(readFileSync(join(cwd, 'cdk.out/Shop.template.json'), 'utf8'));
  const all = (type) =>
    Object.values(Resources).flatMap(({ Type, Properties }) => (Type === type ? Properties : []));
  expect(all('AWS::Lambda::EventSourceMapping')).toMatchObject([
    { FunctionResponseTypes: ['ReportBatchItemFailures'] },
  ]);
  expect(all('AWS::Lambda::Function').map(({ Environment }) => Object.keys(Environment.Variables))).toEqual([
    expect.arrayContaining(['PAYLOAD_BUCKET']),
  ]);
}, 900_000);
