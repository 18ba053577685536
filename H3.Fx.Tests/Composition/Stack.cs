namespace H3.Fx.Tests.Composition;

/// <summary>Middleware around a result, outermost first, and a seed that chooses how it is nested.</summary>
internal sealed record Stack(Layer[] Layers, Body Body, int Nesting)
{
    private static readonly Layer[] Busy = [.. Layer.All.Where(layer => layer.Does is not (0 or Does.KeepPrivate))];

    /// <summary>Each way to put middleware around a handler. They must all mean the same.</summary>
    private static readonly Func<Middleware, Handler, Handler>[] Placements =
    [
        (middleware, inner) => middleware.Then(inner),
        (middleware, inner) => middleware.When(_ => true).Then(Handler.Pass.OrElse(inner)),
        (middleware, inner) => new App().Use(middleware).All("/**", inner).ToHandler(),
        (middleware, inner) => new App().Use("/in", middleware).All("/in/:it", inner).ToHandler(),
        (middleware, inner) => new App().Mount("/in", Hooked().Use(middleware).All("/it", inner)).ToHandler(),
        (middleware, inner) =>
            Hooked().Use(middleware).All("/in/it", Handler.Pass).WithMetadata("marked").All("/**", inner).ToHandler(),
    ];

    public IEnumerable<string> Headers => Layers.Select(layer => layer.Header).OfType<string>().Distinct();

    /// <summary>The layers that see every request.</summary>
    public IEnumerable<Layer> OutsideCaches => Layers.TakeWhile(layer => !layer.Does.HasFlag(Does.Cache));

    public static Layer[] Choose(Random random, int most) =>
        [.. Enumerable.Range(0, random.Next(most + 1))
            .Select(_ => random.Pick(random.Next(4) == 0 ? Layer.All : Busy))];

    public static IEnumerable<T[]> Orders<T>(T[] all) => all is []
        ? [[]]
        : all.SelectMany(first => Orders<T>([.. all.Except([first])]).Select(rest => (T[])[first, .. rest]));

    public bool Has(Does does) => Layers.Any(layer => (layer.Does & does) != 0);

    /// <summary>A new handler, with caches of its own. Each layer is named by a prefix and its place.</summary>
    public Handler Build(Servers servers, string prefix)
    {
        var random = new Random(Nesting);
        var handler = Handler.From(e => Body.Make(e, servers));
        for (var all = Layers.Select((layer, i) => layer.Make($"{prefix}-{i}")).ToArray(); all is not [];)
        {
            var start = random.Next(all.Length);
            (handler, all) = (random.Pick(Placements)(Nest(all[start..], random), handler), all[..start]);
        }

        return handler;
    }

    public override string ToString() => $"[{string.Join(" > ", Layers.AsEnumerable())}] around {Body} ({Nesting})";

    private static App Hooked() => new App().OnResponse((_, result) => GC.KeepAlive((result as Result.Json)?.Value));

    private static Middleware Nest(Middleware[] all, Random random) =>
        all is [var only] ? only
        : random.Next(1, all.Length) is var split ? Nest(all[..split], random).Then(Nest(all[split..], random))
        : null;
}

internal static class RandomChoices
{
    public static T Pick<T>(this Random random, params T[] choices) => choices[random.Next(choices.Length)];

    /// <summary>One of the choices now and then, and otherwise null.</summary>
    public static string Sometimes(this Random random, params string[] choices) =>
        random.Next(4) == 0 ? random.Pick(choices) : null;
}
