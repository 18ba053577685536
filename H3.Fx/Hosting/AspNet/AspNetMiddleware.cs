using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>Uses ASP.NET Core's middleware inside an <see cref="App"/>.</summary>
public static class AspNetMiddleware
{
    extension(Middleware)
    {
        /// <summary>
        /// Classic middleware, such as <c>web => web.UseRateLimiter()</c>, around the handlers further in and the
        /// sending of their result. It sees the route's metadata as its endpoint's. Middleware further out gets a
        /// <see cref="Result.Native"/> before they run, so put <c>Timeout</c> and <c>Recover</c> further in.
        /// </summary>
        public static Middleware AspNet(Action<IApplicationBuilder> configure) => next =>
        {
            // Middleware is composed before there is a host, and classic middleware needs the host's services.
            var pipelines = new ConditionalWeakTable<IServiceProvider, Lazy<RequestDelegate>>();
            return e =>
            {
                var pipeline = pipelines
                    .GetValue(e.Exchange.Host.Services, services => new(() => Build(services, configure, next)))
                    .Value;
                return Forwarding.IsSubRequest(e) ? SubRequestCall.RunAsync(e, pipeline) : Result.Native(pipeline);
            };
        };
    }

    private static RequestDelegate Build(IServiceProvider services, Action<IApplicationBuilder> configure, Handler next)
    {
        var builder = new ApplicationBuilder(services);
        builder.Use(WithRouteAsEndpointAsync);
        configure(builder);
        builder.Run(async http => await http.SendAsync(await Boundary.Call(next, http.GetEvent())));
        return builder.Build();
    }

    private static async Task WithRouteAsEndpointAsync(HttpContext http, RequestDelegate next)
    {
        var (route, outer) = (http.GetEvent().Route, http.GetEndpoint());
        http.SetEndpoint(route is null ? outer : new(null, new(route.Metadata), route.ToString()));
        try
        {
            await next(http);
        }
        finally
        {
            http.SetEndpoint(outer);
        }
    }

    /// <summary>
    /// A sub-request's caller wants the result itself, so the middleware runs at once and the result is kept, not sent.
    /// </summary>
    private sealed class SubRequestCall(Event e) : INativeCall
    {
        private Result? _result;

        public Event Event => e;

        public static async ValueTask<Result> RunAsync(Event e, RequestDelegate pipeline)
        {
            var (call, http) = (new SubRequestCall(e), e.Exchange.Read(static http => http));
            var outer = http.Features.Get<INativeCall>();
            http.Features.Set<INativeCall>(call);
            try
            {
                await pipeline(http);
            }
            finally
            {
                http.Features.Set(outer);
            }

            // Where the middleware answered by itself, as a rate limiter does, the caller gets its status.
            return call._result ?? http.Response switch
            {
                { StatusCode: >= 400 and var status } => Result.Error(status),
                { Headers.Location: [{ } location] } => Result.Redirect(location),
                _ => throw new InvalidOperationException("Classic middleware cannot answer a sub-request with a body."),
            };
        }

        public Task SendAsync(Result result) => Task.FromResult(_result = result);
    }
}
