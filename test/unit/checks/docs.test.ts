import { describe, expect, test } from '@jest/globals';
import { withGeneratedParts } from '../../../scripts/docs/generated.js';
import { brokenLinks, lostTargets } from '../../../scripts/docs/links.js';
import { sourceTree } from './source-tree.js';

describe('links', () => {
  const README = '[a](docs/a.md#one-two) [b](docs/a.md#moved)';

  test('may lead to a heading or an anchor, and to nothing else', () => {
    const root = sourceTree({
      'README.md': README,
      'docs/a.md': '## One, two\n<a id="moved"></a>\n[c](#three) [d](b.md)\n```\n[e](code.md)\n```\n',
    });
    expect(brokenLinks(root)).toEqual(['docs/a.md: broken link to #three', 'docs/a.md: broken link to b.md']);
  });

  test("must keep a release's pages, and the places that it linked to", () => {
    const released = sourceTree({ 'README.md': README, 'docs/a.md': '', 'docs/b.md': '' });
    const root = sourceTree({ 'README.md': '', 'docs/a.md': '## One two\n' });
    expect(lostTargets(released, root)).toEqual(['docs/a.md#moved', 'docs/b.md']);
  });
});

describe('generated parts', () => {
  const page = (kind) => `Before\n<!-- ${kind} -->\nstale\n<!-- end -->\nAfter\n`;
  const tree = (members) => sourceTree({ 'src/a.ts': `export interface Options {\n${members}\n}\n` });

  test('list the members of an interface with their first paragraphs', () => {
    const root = tree(
      '  /** On | off. */\n  readonly a?: boolean;\n  /**\n   * Two\n   * lines.\n   *\n   * Rare.\n   */\n  b(): void;',
    );
    expect(withGeneratedParts(page('members: Options'), root)).toBe(
      page('members: Options').replace(
        'stale',
        '| Name | Meaning    |\n| ---- | ---------- |\n| `a`  | On \\| off. |\n| `b`  | Two lines. |',
      ),
    );
  });

  test('refuse a member that would be left out', () => {
    const root = tree('  /** Told. */\n  a: string;\n  b: string;');
    expect(() => withGeneratedParts(page('members: Options'), root)).toThrow('Not every member of Options');
  });

  test("list a command's flags, and refer to an earlier command for the same ones", () => {
    const text = withGeneratedParts(page('command: dev'), '.');
    expect(text).toMatch(/^\| `--port <n>` +\| .* \(default: 4566\) +\|$/m);
    expect(text).toMatch(/^\| `--handler`, .* \| as for `invoke` +\|$/m);
  });
});
