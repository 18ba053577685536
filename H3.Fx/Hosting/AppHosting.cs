using H3.Fx.Interpreter;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Diagnostics;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace H3.Fx;

/// <summary>The ways to serve an <see cref="App"/>.</summary>
public static class AppHosting
{
    extension(App app)
    {
        /// <summary>
        /// Serves the app on Kestrel until Ctrl+C or SIGTERM, and then drains it. It listens where ASP.NET Core
        /// configuration says, else on <c>PORT</c>, else on localhost:3000. A taken port or a bad setting gives one
        /// line on standard error and exit code 1.
        /// </summary>
        /// <param name="args">The command line, read as configuration.</param>
        /// <param name="configure">
        /// Anything more for the host: logging, Kestrel's limits, configuration sources.
        /// </param>
        /// <param name="cancellationToken">Another way to begin shutdown.</param>
        public async Task RunAsync(
            string[]? args = null,
            Action<WebApplicationBuilder>? configure = null,
            CancellationToken cancellationToken = default)
        {
            Server server;
            try
            {
                server = await Server.StartAsync(app, args, configure, ownsProcess: true);
            }
            catch (StartupException exception)
            {
                await Console.Error.WriteLineAsync(exception.Message);
                Environment.ExitCode = 1;
                return;
            }

            await using (server)
            {
                await server.Host.WaitForShutdownAsync(cancellationToken);
            }
        }

        /// <summary>
        /// Starts the app on Kestrel and returns, as a test wants: on a free loopback port unless configuration
        /// names an address, and with no handlers for the process's signals.
        /// </summary>
        /// <param name="args">A command line, read as configuration.</param>
        /// <param name="configure">Anything more for the host.</param>
        public Task<Server> StartAsync(string[]? args = null, Action<WebApplicationBuilder>? configure = null) =>
            Server.StartAsync(app, args, configure, ownsProcess: false);

        /// <summary>The app as a plain delegate, for any ASP.NET Core server or pipeline.</summary>
        /// <param name="services">The host's services: configuration, logging, the clock and so on.</param>
        public RequestDelegate ToRequestDelegate(IServiceProvider services) => Serve(app, services, isMounted: true);
    }

    internal static RequestDelegate Serve(App app, IServiceProvider services, bool isMounted) => TrustedProxies.Around(
        Compose(app, services, next: null, isMounted), [.. app.Definition.TrustedProxies.Select(TrustedProxies.Parse)]);

    internal static RequestDelegate Compose(
        App app, IServiceProvider services, RequestDelegate? next, bool isMounted, bool followsAuthorization = false)
    {
        // The host takes this app's settings, so that they hold even where no route matches.
        app.Definition.Usage.MarkUsed();
        var guarded = isMounted ? FallbackPolicy.For(services, followsAuthorization) : route => route;
        var pipeline = new Pipeline(app.Definition.MapRoutes("", (route, _) => guarded(route)) with { Settings = [] });
        var parts = app.Definition.Family.SelectMany(member => member.Layers)
            .SelectMany(layer => Description.Of(layer.Middleware).Notes);
        Guards.Check(pipeline.Routes, services, parts.OfType<ClassicMiddleware>().Any());
        var host = HostContexts.Create(app.Definition, services) with
        {
            App = pipeline.HandleAsync,
            IsMounted = isMounted,
            HandlesExceptions = isMounted
                && services.GetService<IServiceProviderIsService>()?.IsService(typeof(IExceptionHandler)) is true,
            LimitsGlobally = !isMounted && GlobalRateLimit.IsNeeded(app.Definition, services),
        };

        OutputCacheLock.Install(services);
        ProcessLog.Join(host.Logger, host.Stopping);
        var runner = new RequestRunner(RequestRewriter.Before(pipeline, app.Definition, host.Options), host, next);
        return host.LimitsGlobally ? GlobalRateLimit.Around(runner.RunAsync, services) : runner.RunAsync;
    }
}
