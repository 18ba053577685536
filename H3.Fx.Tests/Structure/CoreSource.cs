using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;

namespace H3.Fx.Tests.Structure;

/// <summary>The core's source, as the compiler understands it.</summary>
internal static class CoreSource
{
    private static readonly string Root = Path.Combine(Checkout.Root, "H3.Fx");

    public static IReadOnlyList<SemanticModel> Models { get; } = Compile();

    public static string FolderOf(SyntaxTree tree) => tree.FilePath.Split(Path.DirectorySeparatorChar)[0];

    private static List<SemanticModel> Compile()
    {
        var trees = Directory.EnumerateFiles(Root, "*.cs", SearchOption.AllDirectories)
            .Select(path => CSharpSyntaxTree.ParseText(File.ReadAllText(path), path: Path.GetRelativePath(Root, path)))
            .Where(tree => FolderOf(tree) is not ("bin" or "obj"))
            .ToList();
        var compilation = Compiler.Create("Layout", trees).RemoveReferences(Compiler.References
            .Where(library => Path.GetFileName(library.Display).StartsWith("H3.Fx", StringComparison.Ordinal)));
        return [.. trees.Select(tree => compilation.GetSemanticModel(tree))];
    }
}
