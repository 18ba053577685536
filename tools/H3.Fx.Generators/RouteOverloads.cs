using Microsoft.CodeAnalysis;

namespace H3.Fx.Generators;

/// <summary>
/// Writes H3.Fx's route methods: one for each HTTP method, number of inputs and return type. A method group converts
/// only to a delegate of its own return type, so no fewer will do. It runs in H3.Fx's own build, and does not ship.
/// </summary>
[Generator]
public sealed class RouteOverloads : IIncrementalGenerator
{
    private static readonly string[] TypedMethods = ["Get", "Post", "Put", "Patch", "Delete"];
    private static readonly string[] Methods = [.. TypedMethods, "Head", "Options", "Trace", "Connect", "Query", "All"];

    // The priorities keep an async lambda, or "_ => throw ...", from being ambiguous.
    private static readonly (string Type, int Priority, string Adapt)[] Returns =
    [
        ("ValueTask<Result>", 1, "{0} => handler{0}"),
        ("Result", 0, "{0} => new ValueTask<Result>(handler{0})"),
        ("Task<Result>", -1, "{0} => new ValueTask<Result>(handler{0})"),
        .. from text in new[] { "string", "Html" }
           from returns in new[]
           {
               (text, -2, "{0} => (Result)handler{0}"),
               ($"ValueTask<{text}>", -3, "async {0} => (Result)await handler{0}"),
               ($"Task<{text}>", -4, "async {0} => (Result)await handler{0}"),
           }
           select returns,
    ];

    /// <inheritdoc/>
    public void Initialize(IncrementalGeneratorInitializationContext context) =>
        context.RegisterPostInitializationOutput(output => output.AddSource("RouteOverloads.g.cs", $$"""
            #nullable enable
            using System.Runtime.CompilerServices;

            namespace H3.Fx;

            partial class App
            {
            {{string.Concat(Untyped())}}
            }

            partial class HandlerCombinators
            {
                extension(Handler)
                {
            {{string.Concat(Handlers())}}
                }
            }

            partial class TypedRoutes
            {
            {{string.Concat(Enumerable.Range(1, 4).SelectMany(Typed))}}
            }
            """));

    private static IEnumerable<string> Handlers() =>
        from returns in Returns.Skip(3)
        select Member(
            "A handler from a function that gives text or a page.",
            returns.Priority,
            $"static Handler From(Func<Event, {returns.Type}> handler)",
            $"Handler.From({returns.Adapt.Replace("{0}", "(e)")})");

    private static IEnumerable<string> Untyped() =>
        from name in Methods.Prepend("On")
        from returns in Returns
        let handler = returns.Priority == 1 ? "Handler" : $"Func<Event, {returns.Type}>"
        select Member(
            $"{Purpose(name)}.",
            returns.Priority,
            $"App {name}({MethodParameter(name)}string pattern, {handler} handler)",
            $"AddRoute({Method(name)}, pattern, Handler.From(handler), [])");

    private static IEnumerable<string> Typed(int count)
    {
        var types = Each(i => $"T{i + 1}");
        var inputs = Each(i => $"Input<T{i + 1}> {"abcd"[i]}");
        var all = count == 1 ? "a" : $"From.Combine({Each(i => $"{"abcd"[i]}")}, ValueTuple.Create)";
        var values = count == 1 ? "(all)" : $"({Each(i => $"all.Item{i + 1}")})";
        return
            from name in TypedMethods.Prepend("On")
            from returns in Returns
            select Member(
                $"{Purpose(name)}, with typed inputs.",
                returns.Priority,
                $"static App {name}<{types}>(this App app, {MethodParameter(name)}string pattern, {inputs}, "
                    + $"Func<{types}, {returns.Type}> handler)",
                $"Add(app, {Method(name)}, pattern, {all}, "
                    + $"{returns.Adapt.Replace("handler{0}", $"handler{values}").Replace("{0}", "all")})");

        string Each(Func<int, string> text) => string.Join(", ", Enumerable.Range(0, count).Select(text));
    }

    private static string MethodParameter(string name) => name == "On" ? "string method, " : "";

    private static string Method(string name) =>
        name switch { "On" => "method", "All" => "MethodSet.Any", _ => $"\"{name.ToUpperInvariant()}\"" };

    private static string Purpose(string name) => name switch
    {
        "On" => "Adds a route for one method, or with \"*\" for every method",
        "All" => "Adds a route for every method",
        "Get" => "Adds a route for GET, which also answers HEAD",
        _ => $"Adds a route for {name.ToUpperInvariant()}",
    };

    private static string Member(string summary, int priority, string signature, string body) => $"""
            /// <summary>{summary}</summary>
            [OverloadResolutionPriority({priority})]
            public {signature} =>
                {body};


        """;
}
