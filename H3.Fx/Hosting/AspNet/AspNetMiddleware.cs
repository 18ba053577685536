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
        /// sending of their result. Middleware further out sees a <see cref="Result.Native"/>, and can add to its head.
        /// </summary>
        public static Middleware AspNet(Action<IApplicationBuilder> configure) => next =>
        {
            // Middleware is composed before there is a host, and classic middleware needs the host's services.
            var pipelines = new ConditionalWeakTable<IServiceProvider, Lazy<RequestDelegate>>();
            return e => Result.Native(pipelines
                .GetValue(e.Exchange.Host.Services, services => new(() => Build(services, configure, next)))
                .Value);
        };
    }

    private static RequestDelegate Build(IServiceProvider services, Action<IApplicationBuilder> configure, Handler next)
    {
        var builder = new ApplicationBuilder(services);
        configure(builder);
        builder.Run(async http => await http.SendAsync(await Boundary.Call(next, http.GetEvent())));
        return builder.Build();
    }
}
