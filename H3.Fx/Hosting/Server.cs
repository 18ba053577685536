using System.Net.Sockets;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.Configuration.Memory;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace H3.Fx;

/// <summary>An app that is being served on Kestrel. Disposing it drains and stops it.</summary>
public sealed class Server : IAsyncDisposable
{
    private const string LifetimeCategory = "Microsoft.Hosting.Lifetime";

    private readonly Lazy<Task> _disposal;
    private volatile bool _isStarted;

    private Server(App app, string[]? args, Action<WebApplicationBuilder>? configure, bool ownsProcess)
    {
        var builder = CreateBuilder(args ?? []);
        builder.WebHost.UseKestrelHttpsConfiguration().ConfigureKestrel(HeaderEncodings.Apply);
        QuietenLogging(builder);
        if (!ownsProcess)
        {
            builder.Services.AddSingleton<IHostLifetime, NoopHostLifetime>();
        }

        foreach (var register in app.Definition.Family.SelectMany(member => member.Services).Distinct())
        {
            register(builder.Services);
        }

        configure?.Invoke(builder);
        if (ListenAddress.Choose(builder.Configuration, ownsProcess) is { } address)
        {
            builder.WebHost.UseUrls(address);
        }

        Host = builder.Build();
        _disposal = new(StopAndDisposeAsync);
    }

    /// <summary>The addresses that the server listens on, with their real ports.</summary>
    public IReadOnlyList<Uri> Urls { get; private set; } = [];

    /// <summary>The first of <see cref="Urls"/>.</summary>
    public Uri Url => Urls[0];

    /// <summary>The host's root services.</summary>
    public IServiceProvider Services => Host.Services;

    internal WebApplication Host { get; }

    /// <summary>
    /// Ends event streams and waits for other responses, until the token or the host's shutdown timeout breaks them
    /// off.
    /// </summary>
    public Task StopAsync(CancellationToken cancellationToken = default) => Host.StopAsync(cancellationToken);

    /// <summary>Stops the server, disposes its services and flushes its logs.</summary>
    public ValueTask DisposeAsync() => new(_disposal.Value);

    internal static async Task<Server> StartAsync(
        App app, string[]? args, Action<WebApplicationBuilder>? configure, bool ownsProcess)
    {
        var server = new Server(app, args, configure, ownsProcess);
        try
        {
            server.Host.Run(AppHosting.Serve(app, server.Services, isMounted: false));
            await server.ListenAsync();
        }
        catch
        {
            await server.Host.DisposeAsync();
            throw;
        }

        var hostLog = server.Services.GetRequiredService<ILoggerFactory>().CreateLogger(LifetimeCategory);
        if (ownsProcess && !hostLog.IsEnabled(LogLevel.Information))
        {
            Console.WriteLine($"Now listening on: {string.Join(", ", server.Host.Urls)}");
        }

        return server;
    }

    // Tools such as dotnet watch come in as hosting startups, which the slim builder ignores. Native AOT can load none,
    // and is spared the full builder's size.
    private static WebApplicationBuilder CreateBuilder(string[] args) => RuntimeFeature.IsDynamicCodeSupported
        && Environment.GetEnvironmentVariable("ASPNETCORE_HOSTINGSTARTUPASSEMBLIES") is [_, ..]
            ? WebApplication.CreateBuilder(args)
            : WebApplication.CreateSlimBuilder(args);

    private async Task ListenAsync()
    {
        try
        {
            await Host.StartAsync();
        }
        catch (IOException exception) when (exception.InnerException is AddressInUseException or AggregateException)
        {
            throw new StartupException($"{exception.Message} Choose another with --urls or PORT.", exception);
        }
        catch (SocketException exception)
        {
            throw new StartupException(
                $"Failed to listen on {Host.Configuration["urls"]}: {exception.Message}.", exception);
        }

        _isStarted = true;
        Urls =
            [.. Host.Urls.Select(url => Uri.TryCreate(url, UriKind.Absolute, out var uri) ? uri : null).OfType<Uri>()];
    }

    private void QuietenLogging(WebApplicationBuilder builder)
    {
        // What the project templates put in appsettings.json, beneath every other source.
        builder.Configuration.Sources.Insert(0, new MemoryConfigurationSource
        {
            InitialData = [new("Logging:LogLevel:Microsoft.AspNetCore", "Warning")],
        });

        // Both would repeat an exception that is reported anyway: a failed start, and a broken response.
        builder.Logging.AddFilter(
            "Microsoft.Extensions.Hosting.Internal.Host", level => _isStarted && level >= LogLevel.Warning);
        builder.Logging.AddFilter("Microsoft.AspNetCore.Diagnostics.DeveloperExceptionPageMiddleware", LogLevel.None);
    }

    private async Task StopAndDisposeAsync()
    {
        await using (Host)
        {
            if (!Host.Lifetime.ApplicationStopped.IsCancellationRequested)
            {
                await StopAsync();
            }
        }
    }

    private sealed class NoopHostLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
