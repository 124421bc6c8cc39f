"""The built-in models, by id."""

from inv_envs import moved

__getattr__ = moved.submodules(__name__)

BUILT_IN = {
    "TwoMarket-v0": "two_market:TwoMarket",
    "SpotMarket-v0": "spot_market:SpotMarket",
    "TwoClassPricing-v0": "two_class_pricing:TwoClassPricing",
    "MultiSourcing-v0": "multi_sourcing:MultiSourcing",
    "ContractManufacturer-v0": "contract_manufacturer:ContractManufacturer",
    "BackorderRationing-v0": "backorder_rationing:BackorderRationing",
    "PriorityDemand-v0": "priority_demand:PriorityDemand",
    "PriorityPricing-v0": "priority_pricing:PriorityPricing",
    "LostSales-v0": "lost_sales:LostSales",
    "SlowMover-v0": "slow_mover:SlowMover",
    "Obsolescence-v0": "obsolescence:Obsolescence",
    "RandomDeals-v0": "random_deals:RandomDeals",
    "MakeToStockLostSales-v0": "make_to_stock_lost_sales:MakeToStockLostSales",
    "MakeToStockBackorders-v0": "make_to_stock_backorders:MakeToStockBackorders",
    "SerialChain-v0": "serial_chain:SerialChain",
    "Perishable-v0": "perishable:Perishable",
    "DualSourcing-v0": "dual_sourcing:DualSourcing",
}
