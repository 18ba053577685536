using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>
/// A request's authentication handlers, once a call has asked for them. There is one for each scheme, and it writes to
/// the context that it was last initialised with, whichever it is passed. So only one context has them at a time.
/// </summary>
internal sealed class SchemeHandlers(IServiceProvider services)
{
    private readonly Lock _gate = new();
    private CapturedCall? _holder;
    private (bool IsHttps, bool HasCookiePolicy)? _terms;
    private bool _isParked;

    /// <summary>Whether other handlers have signed the user in or out, which these must not undo.</summary>
    public bool AreOutdated { get; set; }

    /// <summary>Gives them to a call, or with none to the server's context, unless another is using them.</summary>
    public async Task<bool> TryTakeAsync(CapturedCall? call, HttpContext http)
    {
        var isFree = TryTake(call, out var isNew);
        if (isNew)
        {
            _terms = call?.Exchange.Calls.Parent is null ? TermsOf(http) : _terms;
            await PointAtAsync(http);
        }

        return isFree;
    }

    /// <summary>
    /// Has them do what they left for the start of the response, such as renewing a cookie. They are then pointed at
    /// nothing, since the server may have been told to do the same.
    /// </summary>
    public async Task FinishAsync(CapturedCall? call, HttpContext http)
    {
        if (_isParked)
        {
            return;
        }

        // If the middleware that made their cookies secure is not part of this response, a later one renews them.
        var mayWrite = TryTake(call, out _) && !AreOutdated && (_terms ?? TermsOf(http)) == TermsOf(http);
        foreach (var callback in mayWrite ? await PointAtAsync(http) : [])
        {
            await callback();
        }

        await PointAtAsync(new DefaultHttpContext { RequestServices = services });
        _isParked = true;
    }

    private static (bool, bool) TermsOf(HttpContext http) =>
        (http.Request.IsHttps, http.Features.Get<ITrackingConsentFeature>() is not null);

    // A holder that was cancelled may have left a cancelled verdict in them.
    private bool TryTake(CapturedCall? call, out bool isNew)
    {
        lock (_gate)
        {
            var isFree = _holder is null || call?.WorksFor(_holder) is true
                || _holder is { IsLate: false } and ({ HasReturned: true } or { Suspended: not null });
            isNew = isFree && (_holder != call || _isParked);
            (_holder, _isParked) = isFree ? (call, false) : (_holder, _isParked);
            return isFree;
        }
    }

    // A handler asks for a callback each time that it is initialised, and a cookie must be renewed only once.
    private async Task<List<Func<Task>>> PointAtAsync(HttpContext http)
    {
        var schemes = await services.GetRequiredService<IAuthenticationSchemeProvider>().GetAllSchemesAsync();
        var handlers = services.GetRequiredService<IAuthenticationHandlerProvider>();
        var (response, callbacks) = (http.Features.GetRequiredFeature<IHttpResponseFeature>(), new List<Func<Task>>());
        try
        {
            foreach (var scheme in schemes)
            {
                http.Features.Set<IHttpResponseFeature>(new Collector(response, []));
                var handler = await handlers.GetHandlerAsync(http, scheme.Name);
                http.Features.Set<IHttpResponseFeature>(new Collector(response, callbacks));
                await (handler?.InitializeAsync(scheme, http) ?? Task.CompletedTask);
            }
        }
        finally
        {
            http.Features.Set(response);
        }

        return callbacks;
    }

    private sealed class Collector : HttpResponseFeature
    {
        private readonly IHttpResponseFeature _real;
        private readonly List<Func<Task>> _onStarting;

        public Collector(IHttpResponseFeature real, List<Func<Task>> onStarting) =>
            (_real, _onStarting, Headers) = (real, onStarting, real.Headers);

        public override void OnStarting(Func<object, Task> callback, object state) =>
            _onStarting.Add(() => callback(state));

        public override void OnCompleted(Func<object, Task> callback, object state) =>
            _real.OnCompleted(callback, state);
    }
}
