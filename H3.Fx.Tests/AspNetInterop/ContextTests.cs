using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Reactive.Linq;
using System.Runtime.CompilerServices;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.EntityFrameworkCore;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>Whatever makes a body later sees what its handler saw, and the next request does not.</summary>
public class ContextTests
{
    private const string Expected = "acme de-DE work order";

    private static readonly string[] Bodies =
        ["generator", "lazy JSON", "subscription", "sink", "factory", "written", "mapped", "native", "socket", "hooks"];

    private readonly LoggerExternalScopeProvider _scopes = new();
    private readonly ConcurrentQueue<string> _seen = new();
    private readonly Once _cleaned = new();

    public static IEnumerable<object[]> Setters => Site.Everywhere(["classic", "middleware", "async", "sync"]);

    [Theory, MemberData(nameof(Site.Modes), MemberType = typeof(Site))]
    public async Task A_lazy_query_is_filtered_by_the_tenant_that_middleware_set(HostMode mode)
    {
        using var database = new ShopDatabase(new("a", "apple"), new("b", "bean"));
        await using var site = await new SiteOptions(mode) { Services = database.AddTo }.StartAsync(app => app
            .Use(async (e, next) =>
            {
                Shop.Tenant.Value = e.Params["tenant"];
                return await next(e);
            })
            .Get("/:tenant/json", From.Service<Shop>(), shop => Result.Json(Texts(shop)))
            .Get("/:tenant/async", From.Service<Shop>(), shop => Result.Json(Texts(shop).AsAsyncEnumerable()))
            .Get("/:tenant/array", From.Service<Shop>(), shop => Result.JsonArray(Texts(shop).AsAsyncEnumerable())));

        foreach (var route in new[] { "json", "async", "array" })
        {
            Assert.Equal("[\"apple\"]", (await site.AskAsync($"/a/{route}")).Body);
            Assert.Equal("[\"bean\"]", (await site.AskAsync($"/b/{route}")).Body);
        }

        static IQueryable<string> Texts(Shop shop) => shop.Notes.Select(note => note.Text);
    }

    [Theory, MemberData(nameof(Setters))]
    public async Task Each_kind_of_body_and_its_cleanup_see_it_whoever_has_set_it(HostMode mode, string setter)
    {
        foreach (var body in Bodies)
        {
            await new ContextTests().CheckAsync(mode, setter, body);
        }
    }

    [Theory, MemberData(nameof(Site.Modes), MemberType = typeof(Site))]
    public async Task None_of_it_reaches_the_connections_next_request(HostMode mode)
    {
        await using var site = await new SiteOptions(mode).StartAsync(app => app
            .Get("/set", _ =>
            {
                Enter();
                return Result.Iterable(Sources.Of(1).Select(_ => Look()));
            })
            .Get("/look", _ => Result.Native(http => http.Response.WriteAsync($"{Look()}|{http.Connection.Id}"))));

        var before = (await site.AskAsync("/look")).Body;

        Assert.Equal(Expected, (await site.AskAsync("/set")).Body);
        Assert.Equal(before, (await site.AskAsync("/look")).Body);
    }

    [Fact]
    public async Task Nor_the_host_when_the_app_declines_nor_a_request_that_shares_a_result()
    {
        Result? shared = null;
        await using var site = await new SiteOptions(HostMode.Mounted) { Behind = web => web.MapGet("/old", Look) }
            .StartAsync(app => app
                .Get("/old", _ =>
                {
                    Enter();
                    return Result.Pass();
                })
                .Get("/shared/:tenant", async e =>
                {
                    Shop.Tenant.Value = e.Params["tenant"] is "none" ? null : e.Params["tenant"];
                    await Task.Yield();
                    return shared ??= Result.Iterable(Sources.Of(1).Select(_ => $"[{Shop.Tenant.Value}]"));
                }));

        Assert.DoesNotContain("acme", (await site.AskAsync("/old")).Body);
        Assert.Equal("[a]", (await site.AskAsync("/shared/a")).Body);
        Assert.Equal("[]", (await site.AskAsync("/shared/none")).Body);
    }

    // An app without middleware notes the request in its context only once something needs that.
    [Theory]
    [InlineData("bare"), InlineData("behind middleware"), InlineData("inside another app's request")]
    public async Task A_handler_that_never_awaits_has_the_same_context_wherever_it_stands(string mode)
    {
        Result? shared = null;
        var app = new App()
            .Get("/value", _ => Within("a", () => Result.Json(Tenants())))
            .Get("/items", _ => Within("b", () => Result.Iterable(Tenants())))
            .Get("/shared/:tenant", e => Within(e.Params["tenant"], () => shared ??= Result.Json(Tenants())))
            .Get("/inner", _ => Result.Iterable(BytesOf(Result.Text("d").MapBytes(all => all))))
            .Get("/next/first", _ => Result.Pass())
            .Get("/next/:any", async _ =>
            {
                await Task.Yield();
                return Within("e", () => Result.Json(Tenants()));
            });
        await using var site = await new SiteOptions(HostMode.Mounted).StartAsync(outer => mode switch
        {
            "bare" => app,
            "behind middleware" => app.Use((e, next) => next(e)),
            _ => outer.All("/**", e => Result.Native(app.ToRequestDelegate(e.Services))),
        });

        Assert.Equal("""["a"]""", (await site.AskAsync("/value")).Body);
        Assert.Equal("b", (await site.AskAsync("/items")).Body);
        Assert.Equal("""["c"]""", (await site.AskAsync("/shared/c")).Body);
        Assert.Equal("[null]", (await site.AskAsync("/shared/other")).Body);
        Assert.Equal("d", (await site.AskAsync("/inner")).Body);
        Assert.Equal("""["e"]""", (await site.AskAsync("/next/first")).Body);

        static IEnumerable<string?> Tenants() => Enumerable.Range(0, 1).Select(_ => Shop.Tenant.Value);

        static IAsyncEnumerable<ReadOnlyMemory<byte>> BytesOf(Result mapped) =>
            (IAsyncEnumerable<ReadOnlyMemory<byte>>)((Result.Iterable)mapped).Source;

        static Result Within(string tenant, Func<Result> make)
        {
            Shop.Tenant.Value = tenant;
            var result = make();
            Shop.Tenant.Value = null;
            return result;
        }
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_copy_of_a_request_and_a_built_event_have_it_too(bool isSetByHandler)
    {
        var handler = new App()
            .Use(async (e, next) =>
            {
                Shop.Tenant.Value = isSetByHandler ? null : "acme";
                return await next(e);
            })
            .Get("/", async _ =>
            {
                Shop.Tenant.Value ??= "acme";
                await Task.Yield();
                return Result.Json(Enumerable.Range(0, 1).Select(_ => Shop.Tenant.Value));
            })
            .ToHandler();
        var copying = new App().Get("/", async e =>
        {
            await using var copy = new DetachedEvent(e, default);
            return await TextAsync(copy.Event);
        });

        Assert.Equal("""["acme"]""", (await copying.AskAsync()).Body);
        Assert.Equal("""["acme"]""", await TextAsync(EventBuilder.Get().Build()));

        async Task<string> TextAsync(Event e) => string.Concat(
            await (await handler(e)).Render(e).Select(bytes => Encoding.UTF8.GetString(bytes.Span)).ToListAsync());
    }

    [Fact]
    public async Task A_flow_that_a_handler_resumes_does_not_become_part_of_its_request()
    {
        var poke = new TaskCompletionSource();
        var other = BuildWhenPokedAsync();
        await new App().Get("/", _ => poke.TrySetResult() ? Result.NoContent() : Result.Error(500)).AskAsync();

        Assert.Null(await other);

        async Task<Exchange?> BuildWhenPokedAsync()
        {
            await poke.Task.ConfigureAwait(false);
            _ = Result.Iterable([1]);
            return AmbientRequest.Current;
        }
    }

    [Fact]
    public async Task Only_a_lambda_that_is_sure_to_give_a_result_counts_as_never_awaiting()
    {
        dynamic later = new ValueTask<Result>("later");
        var app = new App().Get("/now", _ => Result.Json(1)).Get("/dynamic", _ => later);

        Assert.Equal([true, false], app.Routes.Select(route => route.Handler.Target is SynchronousHandler));
        Assert.Equal("later", (await app.AskAsync("/dynamic")).Body);
    }

    private async Task CheckAsync(HostMode mode, string setter, string body)
    {
        var setting = new SiteOptions(mode)
        {
            Front = setter != "classic" ? null : web => web.Use(async (http, next) =>
            {
                Enter();
                await next(http);
            }),
        };
        await using var site = await setting.StartAsync(app => setter switch
        {
            "classic" => app.Get("/", e => Make(body, e)),
            "middleware" => app.Use(async (e, next) =>
            {
                await Task.Yield();
                Enter();
                return await next(e);
            }).Get("/", e => Make(body, e)),
            "async" => app.Get("/", async e =>
            {
                await Task.Yield();
                Enter();
                return Make(body, e);
            }),
            _ => app.Get("/", e =>
            {
                Enter();
                return Make(body, e);
            }),
        });

        using (IDisposable open = body is "socket" or "hooks"
            ? await site.Client.OpenWebSocketAsync("/")
            : await site.Client.OpenAsync())
        {
            await (open is System.Net.WebSockets.WebSocket socket
                ? socket.ReceiveAsync().Soon()
                : (Task)(await ((HttpResponseMessage)open).Content.ReadAsStreamAsync()).ReadAsync(new byte[1]).Soon());
        }

        await _cleaned;
        Assert.Equal([$"{body}: {Expected}", $"{body}: {Expected}"], _seen.Select(seen => $"{body}: {seen}"));
    }

    private Result Make(string body, Event e) => body switch
    {
        "generator" => Result.JsonLines(ItemsAsync()),
        "lazy JSON" => Result.Json(new { Items = new Func<string>[] { Note, CleanUp }.Select(step => step()) }),
        "subscription" => Result.EventStream(Observable.Create<string>(observer =>
        {
            observer.OnNext(Note());
            return () => CleanUp();
        })),
        "sink" => Sink(new(e)),
        "factory" => Result.Stream(() => new SequenceStream(ItemsAsync().Select(_ => new byte[1]))),
        "written" => Result.Write((stream, stop) => CopyAsync(stream, stop)),
        "mapped" => Result.JsonLines(ItemsAsync()).MapBytes(chunks => chunks),
        "native" => Result.Native(http => CopyAsync(http.Response.Body, http.RequestAborted)),
        "socket" => Result.WebSocket(_ => ItemsAsync()),
        _ => Result.WebSocket(new WebSocketHooks
        {
            OnOpen = async peer => await peer.SendAsync(Note()),
            OnClose = (_, _) => Task.FromResult(CleanUp()),
        }),
    };

    private Result Sink(EventSink sink)
    {
        _ = sink.PushAsync(Note());
        sink.OnClosed(() => CleanUp());
        return Result.EventStream(sink);
    }

    private async Task CopyAsync(Stream stream, CancellationToken stop)
    {
        await foreach (var _ in ItemsAsync(stop))
        {
            await stream.WriteAsync(new byte[1], stop);
            await stream.FlushAsync(stop);
        }
    }

    private async IAsyncEnumerable<string> ItemsAsync([EnumeratorCancellation] CancellationToken stop = default)
    {
        try
        {
            yield return Note();
            await Task.Delay(Timeout.Infinite, stop);
        }
        finally
        {
            CleanUp();
        }
    }

    private void Enter()
    {
        (Shop.Tenant.Value, CultureInfo.CurrentCulture) = ("acme", new("de-DE"));
        new Activity("work").Start();
        _scopes.Push("order");
    }

    private string Look()
    {
        var scopes = new List<object?>();
        _scopes.ForEachScope((scope, all) => all.Add(scope), scopes);
        return $"{Shop.Tenant.Value} {CultureInfo.CurrentCulture} {Activity.Current?.OperationName} "
            + string.Concat(scopes);
    }

    private string Note()
    {
        _seen.Enqueue(Look());
        return "item";
    }

    private string CleanUp()
    {
        var item = Note();
        _cleaned.Set();
        return item;
    }
}
