using FsCheck;
using FsCheck.Fluent;
using FsCheck.Xunit;

namespace H3.Fx.Tests.Core;

/// <summary>
/// The laws of the combinators, over generated handlers that answer, decline, throw and carry values.
/// </summary>
public class AlgebraTests
{
    private static readonly EventKey<string> Trail = new();

    private static readonly Gen<string> Paths = Gen.Elements("/", "/a", "/a/", "/a/1", "/b", "/b/1/2", "/x");

    private static readonly Gen<Handler> Handlers =
        from name in Gen.Elements("f", "g", "h")
        from declined in Paths
        from handler in Gen.Elements(
            Handler.From(e => $"{name} saw {TrailOf(e)} {string.Concat(e.Params)}"),
            Handler.From(e => e.Path.EndsWith(declined, StringComparison.Ordinal) ? Result.Pass() : name),
            Handler.From(_ => Result.Error(404, name)),
            Handler.From(_ => throw new HttpException(409, name)),
            Handler.From(async _ => await Task.Run(() => Result.Text(name).WithCookie(name, "1"))),
            Handler.Pass)
        select handler;

    private static readonly Gen<Middleware> Middlewares =
        from name in Gen.Elements("m", "n", "o")
        from middleware in Gen.Elements(
            Middleware.MapEvent(e => e.With(Trail, TrailOf(e) + name)),
            Middleware.MapResult(result => result is Result.Pass ? result : result.AppendHeader("Trail", name)),
            Middleware.Recover(_ => $"recovered by {name}"),
            Middleware.From((_, _) => new(Result.Error(403, name))),
            Middleware.From((_, _) => throw new HttpException(418, name)))
        select middleware;

    [Property]
    public Property Then_is_associative() => Check(
        from a in Middlewares
        from b in Middlewares
        from c in Middlewares
        from handler in Handlers
        select new[]
        {
            a.Then(b).Then(c).Then(handler),
            a.Then(b.Then(c)).Then(handler),
            a.Then(b.Then(c.Then(handler)))
        });

    [Property]
    public Property Then_has_an_identity() => Check(
        from m in Middlewares
        from handler in Handlers
        select new[]
        {
            m.Then(handler),
            Middleware.Identity.Then(m).Then(handler),
            m.Then(Middleware.Identity).Then(handler)
        });

    [Property]
    public Property OrElse_is_associative() => Check(
        from f in Handlers
        from g in Handlers
        from h in Handlers
        select new[]
        {
            f.OrElse(g).OrElse(h),
            f.OrElse(g.OrElse(h))
        });

    [Property]
    public Property OrElse_has_an_identity() =>
        Check(from f in Handlers select new[] { f, Handler.Pass.OrElse(f), f.OrElse(Handler.Pass) });

    [Property]
    public Property A_declined_branch_leaves_no_trace()
    {
        var noisy = new App()
            .Use(Middleware.MapEvent(e => e.With(Trail, "noise")))
            .Use(
                Middleware.MapResult(
                    result => result.WithStatus(500).WithHeader("Noise", "1").WithCookie("noise", "1")))
            .OnOutcome((_, _) => { })
            .All("/**:noise?", _ => Result.Pass())
            .ToHandler();
        return Check(from f in Handlers select new[] { f, noisy.OrElse(f), f.OrElse(noisy) });
    }

    [Property(MaxTest = 300)]
    public Property Mounting_equals_prefixing() => Check(
        from prefix in Gen.Elements("", "/a", "/b", "/:p")
        from routes in Gen.Zip(Gen.Elements("", "/a", "/1", "/:id", "/**"), Handlers).ListOf(4)
        from m in Middlewares
        let distinct = routes.DistinctBy(route => route.Item1).ToList()
        select new[]
        {
            new App()
                .Mount(
                    Rooted(prefix), distinct.Aggregate(new App().Use(m), (app, r) => app.Get(Rooted(r.Item1), r.Item2)))
                .ToHandler(),
            distinct.Aggregate(new App(), (app, r) => app.Get(Rooted(prefix + r.Item1), m.Then(r.Item2))).ToHandler(),
        });

    private static string Rooted(string pattern) => pattern == "" ? "/" : pattern;

    private static string TrailOf(Event e) => e.TryGet(Trail, out var trail) ? trail : "";

    private static Property Check(Gen<Handler[]> equals) =>
        Prop.ForAll(equals.ToArbitrary(), Paths.ToArbitrary(), async (handlers, path) =>
        {
            Assert.Single((await Task.WhenAll(handlers.Select(handler => ObserveAsync(handler, path)))).Distinct());
        });

    private static async Task<object> ObserveAsync(Handler handler, string path)
    {
        var e = EventBuilder.Get(path).Build();
        var result = await Boundary.Call(handler, e);
        var comparable = result is Result.Error error ? error with { Exception = null } : result;
        return (
            comparable,
            e.Exchange.TakeFailures().Count,
            e.Exchange.Observers.Count(),
            e.Exchange.Endpoint?.Route.Pattern);
    }
}
