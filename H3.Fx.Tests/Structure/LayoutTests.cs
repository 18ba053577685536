using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp.Syntax;
using static H3.Fx.Tests.Structure.CoreSource;

namespace H3.Fx.Tests.Structure;

/// <summary>Holds the core to the layout in docs/architecture.md, by what the compiler binds each name to.</summary>
public class LayoutTests
{
    private static readonly Dictionary<string, string[]> MayUse = new()
    {
        ["Core"] = [],
        ["Json"] = ["Core"],
        ["Streams"] = ["Core", "Json"],
        ["Requests"] = ["Core", "Json", "Streams"],
        ["Live"] = ["Core", "Json", "Streams", "Requests"],
        ["AspNet"] = ["Core", "Json", "Streams", "Requests"],
        ["Routing"] = ["Core", "Json", "Streams", "Requests", "AspNet"],
        ["Interpreter"] = ["Core", "Json", "Streams", "Requests", "Live", "AspNet"],
        ["Features"] = ["Core", "Json", "Streams", "Requests", "Live", "AspNet", "Routing"],
        ["Hosting"] = ["Core", "Json", "Streams", "Requests", "Live", "AspNet", "Routing", "Interpreter"],
    };

    private static readonly Lazy<List<Use>> Uses = new(FindUses);

    [Fact]
    public void Folders_depend_one_way() => AssertNone(Uses.Value.Where(use => !MayUse[use.From].Contains(use.To)));

    [Fact]
    public void Features_use_only_what_a_strangers_library_can() =>
        AssertNone(Uses.Value.Where(use => use.From == "Features" && !IsPublic(use.Symbol)));

    [Fact]
    public void The_uses_that_are_judged_are_really_found()
    {
        Assert.Contains(Uses.Value, use => use is { From: "Features", To: "Core", Symbol.Name: "WithHeader" });
        Assert.Contains(Uses.Value, use => use is { From: "Interpreter", To: "Streams" } && !IsPublic(use.Symbol));
    }

    [Fact]
    public void The_top_level_shows_the_product_and_the_rest_is_one_step_down()
    {
        var solution = File.ReadAllText(Path.Combine(Checkout.Root, "H3Fx.sln"));
        var homes = Regex.Matches(solution, @"""([^""\\]+)\\[^""]+\.csproj""").Select(match => match.Groups[1].Value);

        Assert.Equal(["addons", "H3.Fx", "H3.Fx.Samples", "H3.Fx.Tests", "tools"], homes.Distinct().Order());
    }

    [Theory]
    [InlineData("H3.Fx", "H3.Fx.Testing"), InlineData("H3.Fx.Testing"), InlineData("H3.Fx.Client")]
    [InlineData("H3.Fx.AI"), InlineData("H3.Fx.Browser"), InlineData("H3.Fx.Postgres")]
    [InlineData("H3.Fx.Proxy"), InlineData("H3.Fx.Redis"), InlineData("H3.Fx.OpenApi", "H3.Fx.Testing")]
    public void Only_the_kit_and_the_tests_see_internals(string package, string friend = null) => Assert.All(
        Assembly.Load(package).GetCustomAttributes<InternalsVisibleToAttribute>(),
        grant => Assert.Contains(grant.AssemblyName, new[] { "H3.Fx.Tests", friend }));

    [Fact]
    public void The_client_needs_neither_the_core_nor_asp_net_core() => Assert.DoesNotContain(
        Assembly.Load("H3.Fx.Client").GetReferencedAssemblies(),
        other => other.Name.Split('.') is ["H3", ..] or ["Microsoft", "AspNetCore", ..]);

    private static void AssertNone(IEnumerable<Use> breaches)
    {
        var lines = breaches.Select(use => $"{use.File} uses {use.Symbol} of {use.To}").Distinct().Order().ToList();
        Assert.True(lines is [], string.Join('\n', lines));
    }

    private static bool IsPublic(ISymbol symbol) => symbol is null
        || (symbol.DeclaredAccessibility is Accessibility.Public or Accessibility.Protected
            && IsPublic(symbol.ContainingType));

    private static List<Use> FindUses()
    {
        var folders = CoreSource.Models.Select(model => FolderOf(model.SyntaxTree));
        Assert.Equal(MayUse.Keys.Order(), folders.Distinct().Order());
        return [.. CoreSource.Models.AsParallel().SelectMany(model => UsesIn(model.SyntaxTree, model))];
    }

    private static IEnumerable<Use> UsesIn(SyntaxTree tree, SemanticModel model) =>
        from node in tree.GetRoot().DescendantNodes()
        where node is SimpleNameSyntax { Span.Length: > 0 } and not IdentifierNameSyntax { IsVar: true }
            or BaseObjectCreationExpressionSyntax or ElementAccessExpressionSyntax or ConstructorInitializerSyntax
        let bound = model.GetSymbolInfo(node)
        from symbol in bound.Symbol is { } one ? [one] : bound.CandidateSymbols
        where symbol is not (INamespaceSymbol or IParameterSymbol or { Name: "PrintMembers" })
        let home = HomeOf(symbol.OriginalDefinition)
        where home is not null && FolderOf(home) != FolderOf(tree)
        select new Use(tree.FilePath, FolderOf(tree), FolderOf(home), AsUsed(symbol.OriginalDefinition, node));

    // A partial type lives in the lowest folder that has a part of it. Each member lives where it is declared.
    private static SyntaxTree HomeOf(ISymbol symbol) => symbol.Locations.Select(location => location.SourceTree)
        .OfType<SyntaxTree>().MinBy(tree => MayUse[FolderOf(tree)].Length);

    // A public property may have a setter that is not.
    private static ISymbol AsUsed(ISymbol symbol, SyntaxNode name)
    {
        var target = name.Parent is MemberAccessExpressionSyntax access && access.Name == name ? access : name;
        return symbol is IPropertySymbol { SetMethod: { } setter }
            && target.Parent is AssignmentExpressionSyntax assignment && assignment.Left == target
                ? setter
                : symbol;
    }

    private sealed record Use(string File, string From, string To, ISymbol Symbol);
}
