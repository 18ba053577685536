using System.Net;
using System.Threading.Channels;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>How an app is hosted, which decides where ASP.NET Core's middleware runs.</summary>
public enum HostMode
{
    /// <summary>On a server of its own, with any such middleware inside it.</summary>
    Own,

    /// <summary>In a WebApplication, behind that middleware.</summary>
    Mounted,
}

/// <summary>The services, middleware and endpoints around an app.</summary>
internal sealed record SiteOptions(HostMode Mode)
{
    public Action<IServiceCollection> Services { get; init; } = _ => { };

    public Action<IApplicationBuilder>? Front { get; init; }

    /// <summary>The host's own endpoints, behind a mounted app.</summary>
    public Action<WebApplication> Behind { get; init; } = _ => { };

    public Action<WebApplicationBuilder> Host { get; init; } = _ => { };

    public string[] Args { get; init; } = [];

    public Task<Site> StartAsync(Func<App, App> routes) => Site.StartAsync(this, routes);
}

/// <summary>An app on Kestrel with ASP.NET Core middleware, and a client that keeps no cookies.</summary>
internal sealed class Site : IStartupFilter, IAsyncDisposable
{
    private readonly Channel<bool> _ended = Channel.CreateUnbounded<bool>();

    public static TheoryData<HostMode> Modes => [.. Enum.GetValues<HostMode>()];

    public WebApplication Host { get; private set; }

    public Logs Logs { get; } = new();

    public Uri Url { get; private set; }

    public HttpClient Client => field ??= new(new SocketsHttpHandler
    {
        AllowAutoRedirect = false,
        UseCookies = false,
        MaxResponseDrainSize = 0,
        AutomaticDecompression = DecompressionMethods.GZip,
    })
    {
        BaseAddress = Url,
    };

    public static IEnumerable<object[]> Everywhere(IEnumerable<string> cases) =>
        from mode in Enum.GetValues<HostMode>() from name in cases select new object[] { mode, name };

    public static async Task<Site> StartAsync(SiteOptions setting, Func<App, App> routes)
    {
        var site = new Site();
        string[] args = [.. Http.NoFileWatching, "--urls=http://127.0.0.1:0", .. setting.Args];
        if (setting.Mode == HostMode.Own)
        {
            var app = setting.Front is null ? new App() : new App().Use(Middleware.AspNet(setting.Front));
            site.Host = (await routes(app).StartAsync(args, Configure)).Host;
            return site.Started();
        }

        var builder = WebApplication.CreateSlimBuilder(args);
        Configure(builder);
        site.Host = builder.Build();
        setting.Front?.Invoke(site.Host);
        site.Host.Mount(routes(new()));
        setting.Behind(site.Host);
        try
        {
            await site.Host.StartAsync();
            return site.Started();
        }
        catch
        {
            await site.Host.DisposeAsync();
            throw;
        }

        void Configure(WebApplicationBuilder builder)
        {
            site.Logs.Capture(builder);
            builder.Services.AddSingleton<IStartupFilter>(site)
                .AddSingleton<IDataProtectionProvider>(new EphemeralDataProtectionProvider());
            setting.Services(builder.Services);
            setting.Host(builder);
        }
    }

    /// <summary>Waits until one more request is over: stored by any cache, logged, and its scope disposed.</summary>
    public Task EndedAsync() => _ended.Reader.ReadAsync().Soon();

    public async Task<Reply> AskAsync(string line, HttpContent? content = null, params string[] headers)
    {
        var reply = await Client.AskAsync(line, content, headers);
        await EndedAsync();
        return reply;
    }

    /// <summary>Sends requests one after the other.</summary>
    public async Task<List<int>> StatusesAsync(params string[] lines) => await lines
        .ToAsyncEnumerable()
        .Select(async (string line, CancellationToken _) => (await AskAsync(line)).Status)
        .ToListAsync();

    public Action<IApplicationBuilder> Configure(Action<IApplicationBuilder> next) => web => next(web.Use(NoteEnd));

    public async ValueTask DisposeAsync()
    {
        await using (Host)
        {
            Client.Dispose();
            await (Host.Lifetime.ApplicationStopped.IsCancellationRequested ? Task.CompletedTask : Host.StopAsync());
        }
    }

    private Task NoteEnd(HttpContext http, RequestDelegate rest)
    {
        http.Response.OnCompleted(async () => await _ended.Writer.WriteAsync(true));
        return rest(http);
    }

    private Site Started()
    {
        Url = new(Host.Urls.First());
        return this;
    }
}
