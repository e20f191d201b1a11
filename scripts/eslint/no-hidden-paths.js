import { dirname, relative, resolve, sep } from 'node:path';

const isImportMeta = (node, name) =>
  node?.type === 'MemberExpression' && node.object.type === 'MetaProperty' && node.property.name === name;

/** What a string or a template begins with, or undefined for any other expression. */
function textOf(node) {
  if (node?.type === 'TemplateLiteral') return node.quasis[0].value.cooked;
  return node?.type === 'Literal' && typeof node.value === 'string' ? node.value : undefined;
}

const isWhole = (node) => textOf(node) !== undefined && !node.expressions?.length;

/** `createRequire(import.meta.url)`, `new URL(import.meta.url)` or `new URL('a/file', import.meta.url)`. */
function isPlainUse(url) {
  const { callee, arguments: [first] = [] } = url.parent;
  if (callee?.name === 'createRequire') return true;
  return callee?.name === 'URL' && (first === url || isWhole(first));
}

/**
 * A project reaches files outside its folder only by the names under `imports` in package.json. Takes the names
 * that this project may use, where one that ends in a slash stands for all below it.
 */
export default {
  meta: {
    type: 'problem',
    schema: [{ type: 'array', items: { type: 'string' } }],
    messages: {
      outside: 'This path leaves {{project}}. Name the file under "imports" in package.json instead.',
      unlisted: '{{project}} may not use {{name}}. See MAY_REACH in eslint.config.js.',
      computed: 'Write the path out, so that it can be checked.',
    },
  },
  create({ cwd, filename, options: [allowed = []], report }) {
    const projectOf = (path) => relative(cwd, path).split(sep, 2).join('/');
    const project = projectOf(filename);
    const refuse = (node, messageId, name) => report({ node, messageId, data: { project, name } });

    function checkSpecifier(node) {
      const name = textOf(node);
      if (name?.startsWith('#')) {
        const covers = (each) =>
          each.endsWith('/') ? name.startsWith(each) : each === name && isWhole(node);
        if (!allowed.some(covers)) refuse(node, 'unlisted', name);
      } else if (!isWhole(node) && !isImportMeta(node.callee, 'resolve')) {
        refuse(node, 'computed');
      }
    }

    function checkText(node) {
      const text = textOf(node) ?? '';
      const climbs = /^\.\.?\//.test(text) && projectOf(resolve(dirname(filename), text)) !== project;
      if (climbs || /^(\.\/)?(apps|libs)\//.test(text)) refuse(node, 'outside');
    }

    return {
      'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration[source]': (node) =>
        checkSpecifier(node.source),
      'Literal, TemplateLiteral': checkText,
      MemberExpression(node) {
        if (node.object.type !== 'MetaProperty') return;
        if (isImportMeta(node, 'resolve') && node.parent.callee === node)
          checkSpecifier(node.parent.arguments[0]);
        else if (!isImportMeta(node, 'url') || !isPlainUse(node)) refuse(node, 'computed');
      },
    };
  },
};
