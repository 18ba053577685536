using System.Collections;
using System.Diagnostics;
using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// The features of a call's own context. The request's data is copied, and what middleware further out has added is
/// inherited while the request lasts. The server's own objects are out of reach until the call's result is being sent.
/// </summary>
internal sealed class CallFeatures : IFeatureCollection
{
    // These hold on to the context that made them. A context makes its own on first use.
    private static readonly Type[] NeverInherited =
    [
        typeof(IQueryFeature), typeof(IFormFeature), typeof(IRequestCookiesFeature), typeof(IRequestBodyPipeFeature),
    ];

    // These act on the response. A call has its own or none, until that is the real one.
    private static readonly Type[] OfTheResponse =
    [
        typeof(IResponseCookiesFeature), typeof(ITrackingConsentFeature), typeof(IHttpResponseTrailersFeature),
        typeof(IHttpUpgradeFeature), typeof(IHttpExtendedConnectFeature), typeof(IHttpWebSocketFeature),
        typeof(IHttpBodyControlFeature), typeof(IHttpMetricsTagsFeature),
    ];

    // Authentication schemes read these of the connection.
    private static readonly Type[] OfTheConnection =
        [typeof(IConnectionItemsFeature), typeof(IConnectionSocketFeature), typeof(IConnectionNamedPipeFeature)];

    private readonly Dictionary<Type, object?> _own = [];
    private readonly Exchange _exchange;
    private readonly IFeatureCollection _outer;
    private Type[] _given = [];
    private volatile bool _isForwarding;
    private int _revision;

    /// <summary>Copies what it needs of a context that nothing is changing meanwhile.</summary>
    public CallFeatures(HttpContext outer, Exchange exchange)
    {
        (_exchange, _outer) = (exchange, outer.Features);
        Set(Copies.Of(_outer.GetRequiredFeature<IHttpRequestFeature>()));
        Set(Copies.Of(outer.Connection));
        Set<IItemsFeature>(new ItemsFeature());
        foreach (var item in _outer.Get<IItemsFeature>()?.Items ?? Enumerable.Empty<KeyValuePair<object, object?>>())
        {
            Get<IItemsFeature>()!.Items.Add(item);
        }

        Set<IHttpRequestIdentifierFeature>(
            new HttpRequestIdentifierFeature { TraceIdentifier = outer.TraceIdentifier });
        Set<IEndpointFeature>(new Copied { Endpoint = outer.GetEndpoint() });
        Set<IRouteValuesFeature>(new RouteValuesFeature { RouteValues = new(outer.Request.RouteValues) });
        Copy<IHttpActivityFeature>(feature => new Copied { Activity = feature.Activity });
        Copy<IHttpRequestBodyDetectionFeature>(feature => new Copied { CanHaveBody = feature.CanHaveBody });
        Copy<IHttpBodyControlFeature>(feature => new Copied { AllowSynchronousIO = feature.AllowSynchronousIO });
        Copy<IHttpResponseTrailersFeature>(_ => new Copied());

        // A form whose token was refused throws at whoever looks at it.
        var isRefused = _outer.Get<IAntiforgeryValidationFeature>() is { IsValid: false };
        Copy<IFormFeature>(feature => !isRefused && feature.Form is { } form ? new FormFeature(form) : null);
        Copy<ITlsConnectionFeature>(feature => IsUnwrapped(feature)
            ? new TlsConnectionFeature { ClientCertificate = feature.ClientCertificate }
            : feature);
    }

    public bool IsReadOnly => false;

    public int Revision => _revision;

    /// <summary>The features that the code has added, and that can stand on another context.</summary>
    public List<KeyValuePair<Type, object?>> Added
    {
        get
        {
            lock (_own)
            {
                return [.. _own.ExceptBy([.. _given, .. NeverInherited, .. OfTheResponse], feature => feature.Key)
                    .Where(feature => feature.Value is not null)];
            }
        }
    }

    public object? this[Type key]
    {
        get
        {
            lock (_own)
            {
                if (_own.TryGetValue(key, out var own))
                {
                    return own;
                }
            }

            return Inherited(key);
        }

        set
        {
            lock (_own)
            {
                _own[key] = value;
                _revision++;
            }
        }
    }

    /// <summary>Gives the call a stand-in for a feature, if the context around it has that.</summary>
    public void Copy<T>(Func<T, T?> standIn) where T : class
    {
        if (_outer.Get<T>() is { } feature && standIn(feature) is { } own)
        {
            Set(own);
        }
    }

    /// <summary>Whatever is set from here on is the code's own doing.</summary>
    public void MarkAsGiven() => _given = [.. _own.Keys];

    /// <summary>Opens the way to the server. The stand-ins go, unless the call's code has replaced them.</summary>
    public void Forward()
    {
        var isSynchronous = Get<IHttpBodyControlFeature>()?.AllowSynchronousIO is true;
        lock (_own)
        {
            foreach (var key in OfTheResponse.Where(key => _own.GetValueOrDefault(key) is IStandIn))
            {
                _own.Remove(key);
            }

            (_isForwarding, _revision) = (true, _revision + 1);
        }

        Get<IHttpBodyControlFeature>()?.AllowSynchronousIO = isSynchronous;
    }

    /// <summary>Closes that way again, and makes the context drop what it has looked up.</summary>
    public void Close()
    {
        _isForwarding = false;
        Interlocked.Increment(ref _revision);
    }

    public T? Get<T>() => (T?)this[typeof(T)];

    public void Set<T>(T? instance) => this[typeof(T)] = instance;

    public IEnumerator<KeyValuePair<Type, object>> GetEnumerator()
    {
        var keys = _exchange.TryRead(_outer, static outer => outer.Select(feature => feature.Key).ToList()) ?? [];
        lock (_own)
        {
            keys.AddRange(_own.Keys);
        }

        return keys.Distinct().Select(key => KeyValuePair.Create(key, this[key]!))
            .Where(feature => feature.Value is not null).GetEnumerator();
    }

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    // A server offers many features through one object for the request, and one for the connection.
    private static bool IsUnwrapped(object feature) => feature is IFeatureCollection or IHttpRequestLifetimeFeature;

    private object? Inherited(Type key)
    {
        if (NeverInherited.Contains(key) || (!_isForwarding && OfTheResponse.Contains(key)))
        {
            return null;
        }

        var feature = _exchange.TryRead((Outer: _outer, Key: key), static ask => ask.Outer[ask.Key]);
        return feature is null || _isForwarding || !IsUnwrapped(feature) || OfTheConnection.Contains(key)
            ? feature
            : null;
    }

    /// <summary>The features that are only a value, and that the platform has no public class for.</summary>
    private sealed class Copied : IStandIn, IEndpointFeature, IHttpActivityFeature, IHttpRequestBodyDetectionFeature,
        IHttpBodyControlFeature, IHttpResponseTrailersFeature
    {
        public Microsoft.AspNetCore.Http.Endpoint? Endpoint { get; set; }

        public Activity Activity { get; set; } = null!;

        public bool CanHaveBody { get; init; }

        public bool AllowSynchronousIO { get; set; }

        public IHeaderDictionary Trailers { get => field ??= new HeaderDictionary(); set; }
    }
}

/// <summary>Marks a feature that a call has only until its response is the real one.</summary>
internal interface IStandIn;
