using System.Diagnostics;
using System.Reactive.Linq;
using Microsoft.AspNetCore.Authorization;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Bounds;

/// <summary>What the bounds are tried on, in a process whose memory and threads nothing else uses.</summary>
internal static class BoundsApp
{
    public const int Limit = 16 << 20;

    public static App Create(Task released)
    {
        var (runs, waiting) = (new Runs<string>(new() { MaxBytesInMemory = Limit }), 0);
        var unobserved = 0;
        TaskScheduler.UnobservedTaskException += (_, _) => Interlocked.Increment(ref unobserved);
        return new App()
            .WithServices(services => services.AddAuthorization().AddOutputCache(cache => cache.SizeLimit = Limit))
            .Get("/held", _ => $"{Held()}")
            .Get("/allocated", _ => $"{GC.GetTotalAllocatedBytes(precise: true)}")
            .Get("/defaults", _ => $"{new RunOptions().MaxBytesInMemory} {new TopicOptions().MaxRetainedBytes}")
            .Get("/threads", _ => $"{Process.GetCurrentProcess().Threads.Count}")
            .Get("/waiting", _ => $"{Volatile.Read(ref waiting)}")
            .Get("/unobserved", _ => $"{Held() * 0 + unobserved}")
            .Post("/cycle", From.Form<Ticket>(), _ => "")
            .Post("/map", From.Form<Node>(), _ => "")
            .Post("/json", From.Json<Order>(), _ => "")
            .Post("/json-map", From.Json<Node>(), _ => "")
            .Post("/rpc", new JsonRpcService().ToHandler())
            .Post("/rows", From.Form<Order>().Attempt(), form =>
                $"{form.Rows("lines").Sum(row => form.Rows($"{row}.tags").Count(tag => form.Has(tag, "x")))}")
            .Mount("/inner", Inner())
            .Get("/calls/:kind", From.Query<int>("count"), From.Event, (count, e) =>
                Result.JsonLines(CallAsync(e, count)))
            .Use("/cached", Middleware.Cache(
                TimeSpan.FromHours(1), new() { Tags = e => ["all", $"page {e.Query["n"]}"] }))
            .Get("/cached", _ => "x")
            .Get("/fill/cache", From.Query<int>("count"), From.Event, FillCacheAsync)
            .Get("/fill/runs", e => FillAsync(runs, e))
            .Mount("/runs", SharedRuns(Blocking))
            .Get("/blocks/lines", _ => Result.JsonLines(Blocking()))
            .Get("/blocks/json", _ => Result.Json(new { Rows = Blocking() }))
            .Get("/blocks/json-later", _ => Result.Json(Enumerable.Repeat(true, 50_000).Concat(Blocking())))
            .Get("/blocks/write", _ => Result.Write(WriteAsync))
            .Get("/blocks/cold", _ => Result.EventStream(Observable.Defer(() => Endless().ToObservable())))
            .Get("/blocks/silent", _ => Result.JsonLines(
                Blocking().ToAsyncEnumerable().FailIfSilentFor(TimeSpan.FromMilliseconds(50))))
            .Get("/blocks/batch", _ => Result.JsonLines(
                Blocking().Prepend(false).ToAsyncEnumerable().Batch(9, TimeSpan.FromMilliseconds(50))))
            .Get("/fails/through", _ => Result.JsonLines(
                Sources.Of(1).ThenThrow().Through(rx => rx.Delay(TimeSpan.Zero))));

        IEnumerable<bool> Blocking()
        {
            Interlocked.Increment(ref waiting);
            yield return released.Wait(Waiting.Limit * 2);
        }

        IEnumerable<string> Endless()
        {
            Interlocked.Increment(ref waiting);
            return Sources.Endless(new string('x', 1000));
        }

        async Task WriteAsync(Stream body, CancellationToken stop)
        {
            await Task.Delay(1, stop).ConfigureAwait(false);
            Interlocked.Increment(ref waiting);
            for (var block = new byte[64 * 1024]; ;)
            {
                body.Write(block);
            }
        }
    }

    private static App SharedRuns(Func<IEnumerable<bool>> block)
    {
        var runs = new Runs<string>(new() { Store = new MemoryStore(TimeProvider.System) });
        return new App()
            .Put("/:kind/:id", async e =>
                $"{await runs[e.Params["id"]].StartAsync(e, (_, _) => ItemsAsync(e.Params["kind"]))}")
            .Get("/:id", e => Result.EventStream(runs[e.Params["id"]]));

        async IAsyncEnumerable<string> ItemsAsync(string kind)
        {
            await Task.Delay(kind == "blocks-at-once" ? 0 : 1);
            for (var i = 0; i < (kind == "tokens" ? 1_000_000 : 1); i++)
            {
                yield return kind is "tokens" or "healthy" ? "t" : $"{block().Single()}";
            }
        }
    }

    private static long Held()
    {
        GC.Collect();
        GC.WaitForPendingFinalizers();
        return GC.GetTotalMemory(forceFullCollection: true);
    }

    private static App Inner() => new App()
        .Use(Middleware.Timeout(Waiting.Limit))
        .All("/value", async e => Result.Json(await e.Body.Chunks().CountAsync()))
        .All("/stream", _ => Result.Stream(new MemoryStream(new byte[100])))
        .All("/failure", Result (_) => throw new HttpException(404))
        .All("/guarded", _ => "").WithMetadata(new AuthorizationPolicyBuilder().RequireAssertion(_ => true).Build());

    /// <summary>Gives what the process holds before and after the calls, while their request is still open.</summary>
    private static async IAsyncEnumerable<long> CallAsync(Event e, int count)
    {
        for (var n = -1000; n <= count; n++)
        {
            using var content = new StringContent("x");
            await (await e.CallAsync($"/bounds/inner/{e.Params["kind"]}", "POST", content)).Render(e).CountAsync();
            if (n == 0 || n == count)
            {
                yield return Held();
            }
        }
    }

    // Each is read again soon, so that the store cannot simply drop it as cold.
    private static async Task<Result> FillCacheAsync(int count, Event e)
    {
        for (var n = 0; n < count; n++)
        {
            foreach (var page in new[] { n, n, n / 2 })
            {
                await using var request = new DetachedEvent(e, default);
                await request.Event.CallAsync($"/bounds/cached?n={page}");
            }
        }

        return "";
    }

    private static async Task<Result> FillAsync(Runs<string> runs, Event e)
    {
        for (var n = 0; ; n++)
        {
            await runs[$"{Guid.NewGuid()}"].StartAsync(e, (_, _) => Sources.Of("a"));

            // So that it is the memory which refuses a run, and never the number that are under way.
            while (n % 100 == 0 && await runs.ListAsync().AnyAsync())
            {
                await Task.Delay(1);
            }
        }
    }

    private sealed class Ticket
    {
        public required string Title { get; init; }

        public required Person Assignee { get; init; }

        public required Person Reporter { get; init; }
    }

    private sealed class Person
    {
        public required string Name { get; init; }

        public required Ticket Current { get; init; }

        public required Person Manager { get; init; }
    }

    private sealed record Node(Dictionary<string, Node> K, string? V = null);

    private sealed record Order(List<Line> Lines);

    private sealed record Line(
        [System.ComponentModel.DataAnnotations.Range(1, 9)] int Count, List<string>? Tags = null);
}
